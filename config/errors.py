"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one sentence that names the file, the line and the cure."""


def nearest_hint(word: str, choices: Iterable[str]) -> str:
    """Return the end of a sentence that offers the valid choice nearest to `word`."""
    valid = sorted(choices)
    if close := get_close_matches(word.lower(), valid, n=1, cutoff=0.5):
        return f"did you mean '{close[0]}'?"
    return f"use one of {', '.join(valid)}."

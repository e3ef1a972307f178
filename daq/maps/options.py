"""Options of `geodaq map` to a recipe, with messages that name the option."""

import re
from collections.abc import Mapping
from typing import Any

from config.errors import InputError
from config.loading import validate
from daq.maps.record import stated_options
from processing.magnetics.mapping.recipe import Recipe


def _option(key: str) -> str:
    return "--" + re.sub(r"_(m|deg)$", "", key).replace("_", "-")


def _area(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in re.split(r"[\s,;]+", text.strip().replace("−", "-")))
    except ValueError:
        raise InputError(
            f"--mask cannot be {text!r:.60}; give a circle as X,Y,RADIUS or a box as X1,Y1,X2,Y2."
        ) from None


def with_options(recipe: Recipe, given: Mapping[str, Any]) -> Recipe:
    """Lay the options that were given, under the recipe's keys, over a recipe."""
    stated = stated_options(Recipe, given)
    stated |= {key: value.lower() for key, value in stated.items() if isinstance(value, str)}
    if "mask" in stated:
        stated["mask"] = [_area(text) for text in stated["mask"]]
    if "skip" in stated:
        stated["skip"] = re.findall(r"[^\s,]+", " ".join(stated["skip"]).lower())
    for key, value in stated.items():
        try:
            validate(Recipe, {key: value}, origin="")
        except InputError as error:
            raise InputError(str(error).replace(f": {key}", _option(key), 1)) from None
    return Recipe.model_validate(recipe.model_dump() | stated)

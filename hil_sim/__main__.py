"""`python -m hil_sim` is the same as `geodaq sim`."""

import sys

import typer

from config.errors import InputError
from hil_sim.cli import sim

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(sim)
try:
    app(prog_name="geodaq sim")
except InputError as error:
    sys.exit(f"geodaq: {error}")
except OSError as error:
    sys.exit(f"geodaq: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}.")

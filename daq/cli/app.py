"""The table of commands. Only the one that is called gets imported, so `--help` is quick."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NamedTuple

import typer

from config.errors import InputError


class Command(NamedTuple):
    name: str
    target: str
    summary: str


GROUPS = {
    "loop": "Loop (integral induction) soundings.",
    "pulse": "Pulse (transient) soundings.",
    "interpret": "Say what lies under an anomaly.",
}

COMMANDS = (
    Command("demo", "daq.cli.demo:demo", "Rehearse: the simulator and acquisition together."),
    Command("probe", "daq.cli.probe:probe", "Find what is on a port, and suggest its settings."),
    Command("run", "daq.cli.run:run", "Record a survey."),
    Command("base", "daq.cli.base:base", "Record a distant base and publish it."),
    Command("hub", "daq.cli.hub:hub", "Record all crews and show them on one page."),
    Command("view", "daq.cli.view:view", "Open a finished survey in the QC page."),
    Command("backup", "daq.cli.backup:backup", "Copy a survey safely, even while it is recorded."),
    Command("replay", "daq.cli.replay:replay", "Recompute a survey from its raw journal."),
    Command("merge", "daq.cli.merge:merge", "Join days, crews and base files on one datum."),
    Command("export", "daq.cli.export:export", "Write readings, the base or soundings to a file."),
    Command("inspect", "daq.cli.inspect:inspect", "Say what a file holds."),
    Command("correct", "daq.cli.correct:correct", "Remove the diurnal variation from a file."),
    Command("map", "daq.cli.map:make_map", "Clean and grid a survey or a file."),
    Command("report", "daq.cli.report:report", "Write the day's report as one HTML page."),
    Command("loop plan", "daq.cli.loop:plan", "Say which frequencies work, and how deep they see."),
    Command("loop forward", "daq.cli.loop:forward", "Compute ΔR and ΔL over layered ground."),
    Command("loop invert", "daq.cli.loop:invert", "Invert a sweep to resistivity."),
    Command("pulse forward", "daq.cli.pulse:forward", "Compute a transient over layered ground."),
    Command("pulse invert", "daq.cli.pulse:invert", "Invert transients to resistivity."),
    Command("pulse model3d", "daq.cli.model3d:model3d", "Model the transient of 3-D bodies."),
    Command("pulse edges", "daq.cli.model3d:edges", "Pick a body's edges on a transient profile."),
    Command("interpret profile", "daq.cli.profile:profile", "Fit a 2-D body by averaging."),
    Command("interpret blocks", "daq.cli.blocks:blocks", "Invert a map to layers of blocks."),
)

#: These share the cores with a browser, where threaded linear algebra stalls on its own waits.
_LIVE = ("demo", "run", "base", "hub", "view")


def _listed_only() -> None:
    """Stands in the help's list for a command that was not called."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from daq.version import geodaq_version

        print(f"geodaq {geodaq_version()}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Instrument control, acquisition and live processing for ground geophysics."""


def _build(commands: Sequence[Command], arguments: Sequence[str]) -> typer.Typer:
    # Help is plain text: Rich would take the settings' [table] names for markup.
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    groups = {"": app}
    for name, summary in GROUPS.items():
        groups[name] = typer.Typer(no_args_is_help=True, help=summary)
        app.add_typer(groups[name], name=name)
    for command in commands:
        words = command.name.split()
        function = _listed_only
        if list(arguments[: len(words)]) == words:
            if command.name in _LIVE:  # It counts only before NumPy is imported.
                os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            module, _, attribute = command.target.partition(":")
            function = getattr(import_module(module), attribute)
        groups[" ".join(words[:-1])].command(words[-1], short_help=command.summary)(function)
    return app


def run_command(commands: Sequence[Command], arguments: Sequence[str] | None = None) -> None:
    """Run the command that `arguments` name. Bad input ends in one sentence, not a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a code page with no Ω or Δ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _build(commands, arguments)(args=list(arguments), prog_name="geodaq")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except InputError as error:
        sys.exit(f"geodaq: {error}")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(f"geodaq: {where}{error.strerror or error}.")

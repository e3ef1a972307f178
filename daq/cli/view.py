"""`geodaq view`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from config.loading import validate
from config.page import LOOPBACK, USUAL_PORT, PageSettings

Host = Annotated[
    str, typer.Option(metavar="IP", help="0.0.0.0 opens the page to phones, behind a token.")
]
Port = Annotated[int, typer.Option(metavar="N", help="The page's port; a free one if it is taken.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")]


def view(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A survey file.")],
    host: Host = LOOPBACK,
    port: Port = USUAL_PORT,
    no_browser: NoBrowser = False,
) -> None:
    """Open a finished survey in the QC page, until Ctrl-C. The file is only read."""
    import asyncio
    import contextlib

    from daq.launch import run_until_signalled
    from daq.survey import Survey
    from daq.web.board import Board
    from daq.web.server import serve_board

    given = {"host": host, "port": port, "open_browser": not no_browser}
    settings = validate(PageSettings, given, origin="the command line")
    with Survey(file) as survey:
        board = Board("view", survey.settings.survey.name)
        board.sheet(board.name).load(survey)

    def say(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    async def serve() -> None:
        with contextlib.suppress(asyncio.CancelledError):
            await serve_board(board, settings, say)

    def stop() -> None:
        for task in asyncio.all_tasks():
            if task.get_coro() is serving:
                task.cancel()

    say(f"Showing {file}. Ctrl-C ends it.")
    serving = serve()
    run_until_signalled(serving, stop)

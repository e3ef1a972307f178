"""The QC page as a service of a recording."""

from daq.session import Session
from daq.web.board import Board
from daq.web.server import serve_board


async def serve(session: Session) -> None:
    """Serve the page for as long as the session lasts.

    A continued survey's earlier readings arrive as events too, while the pipeline catches up.
    """
    context, name = session.pipeline.context, session.settings.survey.name
    board = Board("live", name, session.act, lambda: sheet.report(session.status.snapshot()))
    sheet = board.sheet(name)
    sheet.settings = session.settings
    # A new survey has taken these from its settings before any service starts.
    sheet.crs, sheet.grid = context.frame.crs if context.frame else None, context.grid
    sheet.datum_nt = session.pipeline.magnetics.corrector.datum_nt
    unsubscribe = session.subscribe(sheet.take)
    try:
        await serve_board(board, session.settings.page, session.status.say)
    finally:
        unsubscribe()

import pytest

from tests.daq.web.rig import chromium


@pytest.fixture(scope="module")
def browser(program):
    # Not for the whole session: while Playwright runs, `asyncio.run` cannot be used in its thread.
    with chromium(program("chromium", "chromium-browser")) as launched:
        yield launched

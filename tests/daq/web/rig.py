"""A real Chromium, and servers on threads of their own for it to talk to."""

import asyncio
import contextlib
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect, sync_playwright

from config.page import PageSettings
from daq.web.server import serve_board
from daq.web.service import serve
from tests.dry_run import dry_run

PATIENCE_S = 60
PAGE = {"port": 0, "open_browser": False}
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 750}, "is_mobile": True, "has_touch": True}
_FLAGS = (
    "disable-gpu",
    "disable-quic",
    "no-first-run",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
)

#: Notes the pitch of every tone that the page plays.
LISTEN = """
    window.tones = [];
    const { start } = OscillatorNode.prototype;
    OscillatorNode.prototype.start = function (when) {
        if (this.context.state === "running") window.tones.push(this.frequency.value);
        start.call(this, when);
    };
"""

expect.set_options(timeout=PATIENCE_S * 1000)


def until(condition):
    """Wait for a condition, and return its value."""
    end_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.03)
    return value


def tones(page, pitch_hz, count=1):
    """Wait until a page that was opened with `LISTEN` has played a pitch so many times."""
    until(lambda: page.evaluate("window.tones").count(pitch_hz) >= count)


@contextlib.contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in _FLAGS]
        with playwright.chromium.launch(executable_path=path, args=flags) as browser:
            yield browser


@contextlib.contextmanager
def opened(browser, url, screen=LAPTOP, *, script=""):
    """Open the page. A script's error, a blocked resource or a foreign request fails the test."""
    problems = []
    home = re.match(r"http://[^/]+/", url)[0]
    with browser.new_context(**screen) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("console", lambda said: "Content Sec" in said.text and problems.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(home) or problems.append(sent.url))
        page.add_init_script(script)
        page.goto(url)
        yield page
    assert not problems, problems[:3]


def address(messages):
    found = (re.fullmatch(r"QC page: (\S+)", message) for message in list(messages))
    return next((each[1] for each in found if each), None)


class _OnThread:
    loop = None

    def call(self, function, *arguments):
        """Run a function on the server's event loop."""

        async def run():
            return function(*arguments)

        return asyncio.run_coroutine_threadsafe(run(), self.loop).result(PATIENCE_S)


class Served(_OnThread):
    """A board's page."""

    def __init__(self, board, **settings):
        self.board, self.said = board, []
        self._settings = PageSettings(**PAGE | settings)

    async def _serve(self):
        self.loop, self._task = asyncio.get_running_loop(), asyncio.current_task()
        with contextlib.suppress(asyncio.CancelledError):
            await serve_board(self.board, self._settings, self.said.append)

    def __enter__(self):
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(),), daemon=True)
        self._thread.start()
        self.url = until(lambda: address(self.said))
        self.port = int(re.search(r":(\d+)/", self.url)[1])
        return self

    def __exit__(self, *_):
        if self._thread.is_alive():
            self.loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join(PATIENCE_S)


class Recording(_OnThread):
    """A dry run with its page. The arguments are those of `dry_run`."""

    session = None

    def __init__(self, folder, *arguments, settings=None):
        self._arguments = folder, *arguments
        self._settings = {"page": PAGE, **(settings or {})}

    async def _serve(self, session):
        self.loop, self.session = asyncio.get_running_loop(), session
        await serve(session)

    def __enter__(self):
        self._pool = ThreadPoolExecutor(1)
        self._run = self._pool.submit(
            dry_run, *self._arguments, settings=self._settings, services=[self._serve]
        )
        until(lambda: self.session or (self._run.done() and self._run.result()))
        self.url = until(lambda: address(self.session.status.messages))
        return self

    def finish(self):
        """Stop recording, and return the `DryRun`."""
        if not self._run.done():
            with contextlib.suppress(RuntimeError):  # It has just ended by itself.
                self.loop.call_soon_threadsafe(self.session.stop)
        return self._run.result(PATIENCE_S)

    def __exit__(self, *_):
        self.finish()
        self._pool.shutdown()

"""The QC page in Chromium, with a ten-hour survey open: byte to screen, a reload, and a profile.

    python benchmarks/page.py

It writes ten hours of raw journal, has `geodaq run` continue it, and plays a 10 Hz gradiometer, a
base and a GNSS receiver over loopback. Each reading's value says which one it is, and the page
notes when it has painted it. The peer is the least that a page can do: the same bytes passed
straight to a WebSocket, and written into one element.
"""

import asyncio
import math
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import tomli_w
from aiohttp import web

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from daq import journal  # noqa: E402
from daq.store.writer import Store  # noqa: E402
from tests.daq.script import LATITUDE, LONGITUDE, Script  # noqa: E402
from tests.daq.web.rig import LAPTOP, PAGE, address, chromium, until  # noqa: E402

READINGS, RATE_HZ, LINE_S, LENGTH_M = 360_000, 10, 160, 200.0
LIVE_S, PEER_S = 40, 10
#: Live readings count up from here in hundredths of a nT.
FIRST_NT = 51_000.0
GRID = {"latitude": LATITUDE, "longitude": LONGITUDE, "lines": 230, "length_m": LENGTH_M}
INSTRUMENTS = ("gradiometer", "base", "gnss")

# A change that is seen in an animation frame has been painted when the next task runs.
WATCH = """(selector) => {
    const node = document.querySelector(selector);
    window.painted = [];
    const note = (text) => setTimeout(() => window.painted.push([Number(text), Date.now() / 1000]));
    new MutationObserver(() => note(node.textContent)).observe(node, { childList: true });
}"""
BARE_PAGE = """<b></b><script>new WebSocket(`ws://${location.host}/feed`).onmessage = ({ data }) =>
    requestAnimationFrame(() => (document.querySelector("b").textContent = data));</script>"""


def play(script, tick, field_nt=None):
    """Add what the instruments send at one tenth of a second of a zig-zag walk."""
    time_s = tick / RATE_HZ
    line, share = divmod(time_s / LINE_S, 1)
    north_m = LENGTH_M * (1 - share if line % 2 else share)
    # Pipes run across the lines, one every 40 m.
    from_pipe_m = north_m % 40 - 20
    anomaly_nt = 80 * (4 - from_pipe_m**2) / (4 + from_pipe_m**2) ** 2 + 0.03 * math.sin(tick**2)
    field_nt = field_nt or 50_000 + anomaly_nt
    script.rover(time_s, field_nt, field_nt - anomaly_nt / 2)
    if tick % RATE_HZ == 0:
        script.fix(time_s, line, north_m)
    if tick % (3 * RATE_HZ) == 0:
        script.base(time_s, 50_000 + 0.05 * math.sin(tick))


def write_day(path, tables):
    script = Script(start_s=round(time.time()) - READINGS / RATE_HZ - 60, **tables)
    for tick in range(READINGS):
        play(script, tick)
    store = Store(path)
    for count, entry in enumerate(script.in_order()):
        store.append(*entry[1:])
        if count % 50_000 == 0:
            store.flush()
    store.close()


class Instruments(threading.Thread):
    """Carries the walk on in real time, and notes when each reading was sent."""

    def __init__(self):
        super().__init__(daemon=True)
        self.servers = {name: socket.create_server(("127.0.0.1", 0)) for name in INSTRUMENTS}
        self.sent_s, self.stop = [], threading.Event()

    def run(self):
        links = {name: server.accept()[0] for name, server in self.servers.items()}
        for link in links.values():
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        script = Script(start_s=time.time() - READINGS / RATE_HZ)
        tick = READINGS
        while not self.stop.wait(script.start_s + tick / RATE_HZ - time.time()):
            script.entries.clear()
            play(script, tick, FIRST_NT + len(self.sent_s) / 100)
            self.sent_s.append(time.time())
            for _, _, source, kind, data in script.entries:
                assert kind == journal.RECEIVED
                links[source].sendall(data)
            tick += 1


def delays_ms(page, selector, sent_s, for_s):
    """Return, for each reading, the time until it or a later one was on the screen."""
    page.evaluate(WATCH, selector)
    first = len(sent_s)
    page.wait_for_timeout(1000 * for_s)
    last = len(sent_s)
    page.wait_for_timeout(2000)
    painted = np.array(page.evaluate("window.painted"), dtype=float)
    field_nt, painted_s = painted[np.isfinite(painted[:, 0])].T
    at = np.searchsorted(np.rint(100 * (field_nt - FIRST_NT)), np.arange(first, last))
    return 1000 * (painted_s[at] - sent_s[first:last])


def bare_page_ms(page):
    sent_s, listener = [], socket.create_server(("127.0.0.1", 0))

    async def index(_request):
        return web.Response(text=BARE_PAGE, content_type="text/html")

    async def feed(request):
        await (link := web.WebSocketResponse()).prepare(request)
        near, far = socket.socketpair()
        reader, _writer = await asyncio.open_connection(sock=far)
        for _ in range((PEER_S + 4) * RATE_HZ):
            await asyncio.sleep(1 / RATE_HZ)
            sent_s.append(time.time())
            near.sendall(b"%.2f\n" % (FIRST_NT + (len(sent_s) - 1) / 100))
            try:
                await link.send_str((await reader.readline()).decode())
            except ConnectionError:
                break
        return link

    app = web.Application()
    app.add_routes([web.get("/", index), web.get("/feed", feed)])
    options = {"sock": listener, "print": None, "handle_signals": False}
    threading.Thread(target=web.run_app, args=(app,), kwargs=options, daemon=True).start()
    page.goto(f"http://127.0.0.1:{listener.getsockname()[1]}/")
    return delays_ms(page, "b", sent_s, PEER_S)


def reload_s(page):
    """From asking for the page until the whole map is painted."""
    start_s = time.perf_counter()
    page.reload(wait_until="commit")
    page.wait_for_selector('#map[aria-busy="false"]')
    page.evaluate("new Promise(requestAnimationFrame)")
    return time.perf_counter() - start_s


def profile_s(page, across):
    """From lifting the finger until the body is drawn. The line runs over the middle pipe."""
    box = page.locator("#map-canvas").bounding_box()
    x, y = box["x"] + across * box["width"], box["y"] + box["height"] / 2
    with page.expect_response("**/warm-up"):
        page.click("#draw-profile")
    until(lambda: page.evaluate("Boolean(window.Plotly)"))
    page.evaluate(
        "document.getElementById('profile-chart').hidden || Plotly.purge('profile-chart')"
    )
    page.mouse.move(x, y + 30)
    page.mouse.down()
    page.mouse.move(x, y - 30, steps=2)
    start_s = time.perf_counter()
    page.mouse.up()
    page.locator("#profile-chart .trace").last.wait_for(state="attached")
    return time.perf_counter() - start_s


def start(folder, *arguments):
    """Start geodaq, and return it with its page's address."""
    with (said := folder / "said.txt").open("w") as errors:
        command = [sys.executable, ROOT / "main.py", *arguments]
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=errors
        )
    while not (url := address(said.read_text().splitlines())):
        assert process.poll() is None, said.read_text()
        time.sleep(0.02)
    return process, url


def tell(name, figure, target=""):
    print(f"{name:<52}{figure:<38}{target and 'target: ' + target}", flush=True)


def spread(delays):
    return f"median {np.median(delays):.0f} ms, 99th percentile {np.percentile(delays, 99):.0f} ms"


def measure_live(page, url, instruments):
    start_s = time.perf_counter()
    page.goto(url)
    page.get_by_text("Reading the survey so far").wait_for()
    page.get_by_text("Reading the survey so far").wait_for(state="hidden", timeout=900_000)
    tell("Continuing the ten hours, with the page open", f"{time.perf_counter() - start_s:.0f} s")
    page.wait_for_timeout(1000)
    delays = delays_ms(page, ".strip#raw b", instruments.sent_s, LIVE_S)
    tell(f"Byte to screen ({len(delays)} readings)", spread(delays), "250 ms")
    tell("Reload, the slowest of 5", f"{max(reload_s(page) for _ in range(5)):.2f} s", "2 s")
    slowest_s = max(profile_s(page, across) for across in (0.4, 0.5, 0.6))
    tell("A drawn profile to its body, the slowest of 3", f"{slowest_s:.2f} s", "1 s")


def main():
    instruments = Instruments()
    tables = {
        name: {"port": f"socket://127.0.0.1:{server.getsockname()[1]}"}
        for name, server in instruments.servers.items()
    }
    tables |= {"grid": GRID, "page": PAGE}
    with tempfile.TemporaryDirectory() as scratch, chromium(shutil.which("chromium")) as browser:
        folder, page = Path(scratch), browser.new_page(**LAPTOP)
        write_day(path := folder / "day.geodaq", tables)
        (folder / "day.toml").write_text(tomli_w.dumps(tables))
        instruments.start()
        recorder, url = start(folder, "run", folder / "day.toml", "--out", path)
        try:
            measure_live(page, url, instruments)
        finally:
            instruments.stop.set()
            recorder.terminate()
            recorder.wait()

        start_s = time.perf_counter()
        viewer, url = start(folder, "view", path, "--port", "0", "--no-browser")
        try:
            page.goto(url)
            page.wait_for_selector('#map[aria-busy="false"]')
            name = f"`geodaq view` to its map ({page.inner_text('#headline')})"
            tell(name, f"{time.perf_counter() - start_s:.2f} s")
        finally:
            viewer.terminate()
            viewer.wait()
        tell("Peer: byte to screen on a bare page", spread(bare_page_ms(page)))


if __name__ == "__main__":
    main()

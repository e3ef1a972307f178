"""Who may see the page, and who may send it commands."""

import contextlib
import secrets
import socket
import struct
import sys
from ipaddress import IPv4Address

from aiohttp import web
from aiohttp.typedefs import Handler

from config.page import LOOPBACK

_ANY = "0.0.0.0"
HEADERS = {
    # Plotly needs inline styles. No inline script runs, and nothing loads from elsewhere.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def own_addresses() -> list[str]:
    """Return this computer's addresses on its networks, private ones first. Nothing is sent."""
    found = []
    if sys.platform == "linux":
        import fcntl

        get_address = 0x8915  # SIOCGIFADDR
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            for _, name in socket.if_nameindex():
                with contextlib.suppress(OSError):
                    reply = fcntl.ioctl(probe, get_address, struct.pack("256s", name.encode()))
                    found.append(socket.inet_ntoa(reply[20:24]))
    else:
        with contextlib.suppress(OSError):
            found = socket.gethostbyname_ex(socket.gethostname())[2]
    outward = [address for address in found if not IPv4Address(address).is_loopback]
    # Hotspots and field routers hand out 192.168.x.x.
    return sorted(outward, key=lambda address: not address.startswith("192.168."))


class Access:
    """On loopback, the page answers to its own names only. On a network, it asks for a token."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self.token = None if IPv4Address(host).is_loopback else secrets.token_urlsafe(16)
        # Cookies ignore ports, and two recorders may share a computer.
        self._cookie = f"geodaq{port}"

    @property
    def local_url(self) -> str:
        """The address for this computer's own browser."""
        return self._url(LOOPBACK if self._host == _ANY else self._host)

    def phone_urls(self) -> list[str]:
        """Return the addresses for other devices. This may wait for the system's resolver."""
        if self.token is None:
            return []
        return [
            self._url(host) for host in (own_addresses() if self._host == _ANY else [self._host])
        ]

    def _url(self, host: str) -> str:
        return f"http://{host}:{self._port}/" + (f"?token={self.token}" if self.token else "")

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if objection := self._objection(request):
            raise web.HTTPForbidden(text=objection)
        response = await handler(request)
        if self.token and request.path == "/":
            response.set_cookie(self._cookie, self.token, httponly=True, samesite="Strict")
        return response

    def _objection(self, request: web.Request) -> str:
        host = request.headers.get("Host", "")
        if self.token:
            offered = request.query.get("token") or request.cookies.get(self._cookie, "")
            if not offered.isascii() or not secrets.compare_digest(offered, self.token):
                return "This page needs its token. Scan the QR code that geodaq shows."
        # Another site can point a name of its own at 127.0.0.1, but the name shows here.
        elif host.lower().partition(":")[0] not in (self._host, "localhost"):
            return f"Open this page as {self.local_url}"
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return "Another site's page cannot use this one."
        return ""

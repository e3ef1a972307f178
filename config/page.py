"""The settings of the QC page."""

from ipaddress import IPv4Address

from pydantic import Field, field_validator

from config.table import Table

LOOPBACK, USUAL_PORT = "127.0.0.1", 8750


class PageSettings(Table):
    """The `[page]` table."""

    #: The address to listen on. Any but loopback opens the page to the network, behind a token.
    host: str = LOOPBACK
    #: With 0, or if it is taken, a free one is used.
    port: int = Field(USUAL_PORT, ge=0, le=65_535)
    open_browser: bool = True

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        try:
            return str(IPv4Address(LOOPBACK if host.lower() == "localhost" else host))
        except ValueError:
            raise ValueError(
                'give "127.0.0.1" for this computer alone, or "0.0.0.0" for phones too'
            ) from None

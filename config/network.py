"""The settings of the MQTT link."""

import socket
from ipaddress import ip_address
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from config.table import Table

#: What `geodaq base` calls itself, and what a rover listens for, unless they are told otherwise.
BASE_NAME = "base"


def _is_a_name(name: str) -> str:
    if not name.strip() or len(name) > 60 or not name.isprintable():
        raise ValueError("give 1 to 60 printable characters")
    return name


Name = Annotated[str, AfterValidator(_is_a_name)]


class MqttSettings(Table):
    """The `[mqtt]` table."""

    #: The broker. When it is not given, `geodaq base` and `geodaq hub` run one of their own.
    host: str | None = None
    #: 1883, or 8883 with TLS, when not given.
    port: int | None = Field(None, ge=0, le=65_535)
    #: Where a broker of our own listens. Anything but loopback takes a password. Given this,
    #: `geodaq run` runs one too.
    listen: str = "127.0.0.1"
    username: Name = "geodaq"
    #: Never dumped: settings go into the survey file, which is copied to the hub and passed on.
    password: str | None = Field(None, exclude=True, repr=False)
    tls: bool = False
    #: The certificate that the broker's is signed with; the system's are used when not given.
    ca_file: str | None = None
    #: Keeps apart the jobs that share a broker.
    project: Name = "default"
    #: This station's name.
    name: Name = Field(default_factory=lambda: socket.gethostname()[:60] or "crew")
    #: The station whose base `[base] driver = "mqtt"` takes.
    base: Name = BASE_NAME
    #: False keeps a rover's own data off a slow link.
    publish: bool = True

    @field_validator("host")
    @classmethod
    def _is_a_host(cls, host: str | None) -> str | None:
        if host is None or _is_address(host):
            return host
        labels = host.removesuffix(".").split(".")
        if len(host) > 253 or not all(
            len(label) < 64
            and label.isascii()
            and label.replace("-", "").replace("_", "").isalnum()
            for label in labels
        ):
            raise ValueError('give a bare name or address, such as "192.168.1.10", with no port')
        return host

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        if not _is_address(listen):
            raise ValueError('give an address of this computer, or "0.0.0.0" for all of them')
        return listen

    @field_validator("password")
    @classmethod
    def _can_be_sent(cls, password: str | None) -> str | None:
        if password is not None and not (0 < len(password) <= 1000 and password.isprintable()):
            raise ValueError("give 1 to 1000 printable characters")
        return password

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file is for TLS; add tls = true")
        if self.tls and self.host is None:
            raise ValueError("the embedded broker has no TLS; give the host of one that has")
        if self.host is not None and not ip_address(self.listen).is_loopback:
            raise ValueError("give host to use a broker, or listen to run one, but not both")
        return self

    @property
    def address(self) -> tuple[str, int]:
        usual = 8883 if self.tls else 1883
        return self.host or "127.0.0.1", usual if self.port is None else self.port

    @property
    def is_open_to_all(self) -> bool:
        """Whether a broker that admits us must admit anyone on its network."""
        host = self.address[0]
        local = ip_address(host).is_loopback if _is_address(host) else host.lower() == "localhost"
        return self.password is None and not local


def _is_address(text: str) -> bool:
    try:
        ip_address(text)
    except ValueError:
        return False
    return True

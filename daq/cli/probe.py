"""`geodaq probe`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError

if TYPE_CHECKING:
    from drivers.probe import Finding


def probe(
    port: Annotated[
        str | None,
        typer.Argument(metavar="[PORT]", help="COM3, /dev/ttyUSB0 or a URL; else every port."),
    ] = None,
    baud: Annotated[
        int | None, typer.Option(min=50, max=4_000_000, help="Try only this rate.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="The longest to listen at each rate.")
    ] = 12.0,
) -> None:
    """List the ports, listen to each, show its raw lines and suggest settings.

    It sends nothing. What it prints can be pasted into a settings file.
    """
    import asyncio

    from serial.tools import list_ports

    from drivers.transport import check_port

    if not 0 < seconds <= 3600:
        raise InputError(f"--seconds cannot be {seconds:g}; give a time of up to 3600.")
    if port is not None:
        check_port(port)
    ports = {port: ""} if port else {p.device: p.description for p in list_ports.comports()}
    if not ports:
        raise InputError("There is no serial port; plug in the instrument, or name its socket://.")
    for name, description in ports.items() if port is None else ():
        print(f"# {name}: {ascii(description)[1:-1]}")

    async def listen_to_all() -> list[str]:
        return await asyncio.gather(*(_report(name, baud, seconds) for name in ports))

    reports = asyncio.run(listen_to_all())
    print(*reports, sep="\n\n")
    if not any("\n[" in report for report in reports):
        raise typer.Exit(1)


async def _report(port: str, baud: int | None, seconds: float) -> str:
    from drivers.probe import BAUD_RATES, probe_port
    from drivers.stream import describe

    has_rate = not port.startswith("socket://")
    bauds = (baud,) if baud else BAUD_RATES if has_rate else BAUD_RATES[:1]
    try:
        finding = await probe_port(
            port, bauds, listen_s=seconds, say=lambda text: print(text, file=sys.stderr)
        )
    except OSError as error:
        return f"# {port} cannot be opened: {describe(error)}. Is another program using it?"
    return _describe(port, finding, has_rate=has_rate, seconds=seconds)


def _describe(port: str, finding: "Finding", *, has_rate: bool, seconds: float) -> str:
    import tomli_w

    from drivers.recognise import is_text, whole_lines

    if not finding.data:
        return (
            f"# {port} sent nothing in {seconds:g} s. Switch on its real-time output, try a "
            "null-modem cable,\n# or give more --seconds. An LCR bridge speaks only when asked."
        )
    lines = [f"# {port}{f' at {finding.baud} baud' if has_rate else ''} sends:"]
    if is_text(finding.data):
        lines += [f"#   {repr(line)[2:-1]:.200}" for line in whole_lines(finding.data)[:5]]
    else:
        lines.append(f"#   {finding.data[:32].hex(' ')}")
    if finding.suggestion is None:
        return "\n".join([*lines, "# No driver fits. For text, describe it to the `line` driver."])
    role, keys = finding.suggestion
    if keys["driver"] == "line":
        lines.append("# The columns are a guess; check them against the instrument's manual.")
    if "upper" in (keys.get("sensors") or keys.get("line", {}).get("columns", ())):
        lines.append("# Hold steel near the lower sensor to see that it does come first.")
    table = {"driver": keys["driver"], "port": port, **({"baud": finding.baud} if has_rate else {})}
    return "\n".join([*lines, tomli_w.dumps({role: table | keys}).rstrip()])

"""Draw a status snapshot as text. Nothing that a user typed is taken for markup."""

from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

KEYS = "s start · m mark · e end · p pause · n note · a acknowledge · : command · Ctrl-C close"

_STATES = {
    "good": (" RECORDING, ALL GOOD ", "bold black on green"),
    "warning": (" ! WARNING ", "bold black on yellow"),
    "fault": (" X FAULT ", "bold white on red"),
}


def printable(text: str) -> str:
    """Take out the control characters with which a text could drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _number(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{form}}{' ' + unit if unit else ''}"


def _where(state: dict[str, Any]) -> str:
    if state["catching_up"] is not None:
        return f"catching up with earlier runs, {state['catching_up']:.0%}"
    line = f"line {state['line']}" if state["line"] else f"next line {state['next_line']}"
    return line + (", PAUSED" if state["paused"] else "")


def one_line(state: dict[str, Any]) -> str:
    """The status for a log file or a pipe."""
    parts = [state["time"], state["state"], f"{state['readings']} readings", _where(state)]
    if reading := state["reading"]:
        parts.append(f"field {_number(reading['field_nt'], '.2f', 'nT')}")
        parts.append(f"corrected {_number(reading['corrected_nt'], '.2f', 'nT')}")
    return printable("  ".join(parts + [alarm["title"] for alarm in state["alarms"]]))


def _values(name: str, state: dict[str, Any]) -> str:
    if name == "gradiometer" and (reading := state["reading"]):
        return (
            f"{_number(reading['field_nt'], '.2f', 'nT')}  "
            f"corrected {_number(reading['corrected_nt'], '.2f')}  "
            f"{_number(reading['gradient_nt_m'], '+.2f', 'nT/m')}"
        )
    if name == "base" and (base := state["base"]):
        return f"{base['field_nt']:.2f} nT  {base['departure_nt']:.1f} nT off its chord"
    if name == "gnss":
        fix = state["fix"]
        return f"{fix['name']}  {_number(state['pace_m_s'], '.1f', 'm/s')}" if fix else "no fix"
    return "connected"


def _instruments(state: dict[str, Any]) -> Table:
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in ("", "rate", "signal", "age"):
        table.add_column(heading, justify="right" if heading else "left", no_wrap=True)
    table.add_column("")
    for name, vitals in state["instruments"].items():
        shown = _values(name, state) if vitals["connected"] else f"NOT CONNECTED {vitals['reason']}"
        table.add_row(
            name,
            _number(vitals["rate_hz"], ".3g", "Hz"),
            _number(vitals["signal"], "g"),
            _number(vitals["age_s"], ".1f", "s"),
            Text(printable(shown)),
        )
    return table


def _test(test: dict[str, Any]) -> str:
    if not test["measuring"]:
        now = "Press Enter when ready."
    elif test["left_s"] is None:
        now = "Press Enter at the end."
    else:
        now = f"Hold still for {test['left_s']:.0f} s."
    return f"{test['title']}, step {test['step']} of {test['steps']}: {test['instruction']} {now}"


def panel(state: dict[str, Any], *, sounding: str, prompt: str | None) -> RenderableType:
    """`prompt` is the command being typed, or None."""
    label, style = _STATES[state["state"]]
    speed = f" ×{state['speed']:g}" if state["speed"] != 1 else ""
    head = f" {state['name']}  {state['time']}{speed}"
    progress = f"{state['readings']} readings, {_where(state)}"
    if (guidance := state["guidance"]) and guidance["right_m"] is not None and state["line"]:
        side = "right" if guidance["right_m"] > 0 else "left"
        progress += f": {abs(guidance['right_m']):.2f} m {side}"
        progress += f", {guidance['left_to_walk_m']:.0f} m to go"
    if state["free_mb"] is not None:
        progress += f"; {state['free_mb'] / 1000:.1f} GB free"
    rows: list[RenderableType] = [
        Text.assemble((label, style), printable(head)),
        _instruments(state),
        Text(printable(progress)),
    ]
    if sounding:
        rows.append(Text(printable(sounding)))
    if state["test"]:
        rows.append(Text(_test(state["test"]), style="bold"))
    for alarm in state["alarms"]:
        text = f"{alarm['level'].upper()} {alarm['title']}. {alarm['detail']} {alarm['advice']}"
        colour = "red" if alarm["level"] == "fault" else "yellow"
        rows.append(Text(printable(text), style="dim" if alarm["acknowledged"] else colour))
    rows.append(Text(KEYS, style="dim") if prompt is None else Text(f"> {printable(prompt)}_"))
    return Group(*rows)

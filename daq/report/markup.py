"""The few pieces of HTML that a report is made of. Whatever is not `Html` gets escaped."""

import base64
import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from matplotlib.figure import Figure

from processing.figures import png_bytes

NONE = "–"
UNDATED_S = 366 * 86_400

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Html(str):
    """Text that is markup already."""


def tag(name: str, *content: str, **attributes: str) -> Html:
    """Return an element. `kind` stands for the attribute `class`."""
    pairs = "".join(
        f' {"class" if key == "kind" else key}="{html.escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    if name == "img":
        return Html(f"<img{pairs}>")
    inner = "".join(part if isinstance(part, Html) else html.escape(part) for part in content)
    return Html(f"<{name}{pairs}>{inner}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """A heading that starts with `#` is over figures, which are set flush right."""
    kinds = ["figure" * heading.startswith("#") for heading in header]

    def row(name: str, cells: Iterable[str]) -> Html:
        return tag("tr", *(tag(name, c, kind=kind) for c, kind in zip(cells, kinds, strict=True)))

    head = tag("thead", row("th", (heading.removeprefix("#") for heading in header)))
    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", head, body), kind="table")


def picture(figure: Figure, caption: str, *, dpi: int = 140) -> Html:
    source = "data:image/png;base64," + base64.b64encode(png_bytes(figure, dpi=dpi)).decode()
    alt = caption.partition(". ")[0]
    width_in, height_in = figure.get_size_inches()
    image, kind = tag("img", alt=alt, src=source), "tall" if height_in > 0.72 * width_in else ""
    return tag("figure", image, tag("figcaption", caption), kind=kind)


def bullets(lines: Iterable[str]) -> Html:
    items = [tag("li", line) for line in lines]
    return tag("ul", *items) if items else Html()


def verdict(passed: bool, *, good: str = "Within limit", bad: str = "Outside limit") -> Html:
    return tag("span", good if passed else bad, kind="good" if passed else "bad")


def number(value: float | None, decimals: int = 0, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return NONE
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def utc_text(time_s: float, layout: str) -> str:
    return (_EPOCH + timedelta(seconds=float(time_s))).strftime(layout)


def is_dated(time_s: float) -> bool:
    """Files with no date or no year stand in 1970."""
    return time_s > UNDATED_S


def moment(time_s: float) -> Html:
    return tag("time", utc_text(time_s, "%Y-%m-%d %H:%M:%S" if is_dated(time_s) else "%H:%M:%S"))


def duration(seconds: float) -> str:
    if seconds < 120:
        return number(seconds, 0, "s")
    return number(seconds / 60, 0, "min") if seconds < 7200 else number(seconds / 3600, 1, "h")


@dataclass
class Section:
    """A chapter, with what it adds to the summary: headline figures, and rows of checks."""

    title: str
    body: list[Html]
    #: A figure and what it is.
    headlines: list[tuple[str, str]] = field(default_factory=list)
    #: What was checked, the result, the limit, and a verdict.
    checks: list[tuple[str, str, str, str]] = field(default_factory=list)

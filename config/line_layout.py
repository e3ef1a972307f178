"""How an instrument that prints lines lays them out, and what it must be told."""

import re
from datetime import UTC, datetime
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from config.table import Table

Column = Literal["time", "field", "lower", "upper", "gradient", "signal", "quality", "skip"]


class LineLayout(Table):
    """The `line` table of an instrument whose driver is `line`."""

    columns: tuple[Column, ...] = ()
    separator: str | None = Field(None, min_length=1)
    pattern: str | None = None
    prefix: str = ""
    terminator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] = "."
    scale: float = Field(1.0, gt=0)
    time_format: str = "%H:%M:%S"
    good_quality: tuple[str, ...] = ()
    checksum: Literal["none", "xor", "sum"] = "none"
    start: tuple[str, ...] = ()
    stop: tuple[str, ...] = ()
    poll: str | None = Field(None, min_length=1)
    poll_s: float = Field(1.0, ge=0.01, le=3600)
    command_end: str = "\r\n"

    @property
    def names(self) -> tuple[str, ...]:
        """The values that a line holds."""
        return self.columns if self.pattern is None else tuple(re.compile(self.pattern).groupindex)

    @field_validator("pattern")
    @classmethod
    def _is_a_pattern(cls, pattern: str | None) -> str | None:
        try:
            groups = re.compile(pattern or "").groupindex
        except re.error as error:
            raise ValueError(f"it is no regular expression ({error})") from None
        if unknown := sorted(set(groups) - set(get_args(Column))):
            raise ValueError(f"group '{unknown[0]}' must be one of {', '.join(get_args(Column))}")
        return pattern

    @field_validator("time_format")
    @classmethod
    def _reads_back(cls, form: str) -> str:
        if form != "seconds":
            moment = datetime(2001, 2, 3, 16, 5, 6, tzinfo=UTC)
            try:
                read = datetime.strptime(moment.strftime(form), form).time()  # noqa: DTZ007
            except (ValueError, re.error):
                read = None
            if read != moment.time():
                raise ValueError("give hours, minutes and seconds, as in %H:%M:%S, or 'seconds'")
        return form

    @field_validator("start", "stop", "poll", "command_end", "prefix", "terminator", "separator")
    @classmethod
    def _is_bytes(cls, value: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        if max("".join(value or ""), default="") > "\xff":
            raise ValueError("it holds a character that is no single byte; use plain letters")
        return value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        names = [name for name in self.names if name != "skip"]
        if self.columns and self.pattern is not None:
            raise ValueError("give columns or a pattern, not both")
        if names.count("field") + names.count("lower") != 1:
            raise ValueError("name one column 'field' (or 'lower')")
        if len(set(names)) != len(names) or {"upper", "gradient"} <= set(names):
            raise ValueError("name each column once, and only one of 'upper' and 'gradient'")
        if self.separator == self.decimal:
            raise ValueError("the separator and the decimal mark must differ")
        if ("quality" in names) != bool(self.good_quality):
            raise ValueError("a 'quality' column and the list good_quality go together")
        return self

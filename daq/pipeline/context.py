"""What the pipeline's stages share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from config.grid import GridSettings
from config.instruments import GradiometerSettings, Headings
from config.settings import Settings
from daq.events import Event, Located, Record, Tie
from daq.pipeline.jobs import Job
from daq.timeline import Timeline
from processing.magnetics.frame import MapFrame, utm_crs
from processing.magnetics.positions import LineGrid


@dataclass
class Context:
    """It lasts for the whole survey; `settings` and `run_start_s` are the newest run's."""

    emit: Callable[[Event], None]
    defer: Callable[[str, Job], None]
    settings: Settings = field(default_factory=Settings)
    run_start_s: float = 0.0
    #: When each run so far began.
    runs_s: list[float] = field(default_factory=list)
    timeline: Timeline = field(default_factory=Timeline)
    #: Whether GNSS has given UTC in this run.
    tied: bool = False
    frame: MapFrame | None = None
    grid: LineGrid | None = None
    located: Located | None = None
    line: str = ""
    #: Each instrument's clock minus UTC, where it is known.
    clock_offsets_s: dict[str, float] = field(default_factory=dict)
    #: Field tests' results, under the names of the settings that they replace.
    measured: dict[str, Any] = field(default_factory=dict)
    #: For what a stage must keep from one run to the next.
    memory: dict[str, Any] = field(default_factory=dict)
    _notices: int = 0

    @property
    def rover(self) -> GradiometerSettings:
        """The rover's settings; the defaults serve for readings that are typed in."""
        return self.settings.gradiometer or _DEFAULT_ROVER

    @property
    def calibration(self) -> tuple[float, Headings, Headings]:
        """The lag, and the heading errors of the field and of the gradient, now in force."""
        rover = self.rover
        measured = self.measured if rover.use_field_tests else {}
        return (
            measured.get("lag_s", rover.lag_s),
            measured.get("heading_nt", rover.heading_nt),
            measured.get("heading_nt_m", rover.heading_nt_m),
        )

    def notice(self, clock_s: float, text: str) -> None:
        """Write a line in the survey's log."""
        self._notices += 1
        self.emit(Record("log", f"{self._notices:06d}", clock_s, {"text": text}))

    def tie(self, tie: Tie) -> None:
        self.timeline.add(tie)
        self.emit(tie)

    def use_map(self, clock_s: float, crs: str) -> MapFrame:
        """Choose the survey's map, unless it has one: all positions must share it."""
        if self.frame is None:
            self.frame = MapFrame(crs)
            self.emit(Record("survey", "map", clock_s, {"crs": crs}))
        return self.frame

    def plan(self, clock_s: float, plan: GridSettings) -> None:
        if plan.latitude is not None and plan.longitude is not None:
            self.use_map(clock_s, utm_crs(latitude=plan.latitude, longitude=plan.longitude))
        self.grid = LineGrid.placed(plan, self.frame)
        self.emit(Record("survey", "grid", clock_s, plan.model_dump()))


_DEFAULT_ROVER = GradiometerSettings()

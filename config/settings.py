"""A survey's settings file."""

from pydantic import Field

from config.grid import GridSettings
from config.instruments import BaseSettings, ButtonSettings, GnssSettings, GradiometerSettings
from config.limits import Limits
from config.loop import LoopSettings, PulseSettings
from config.network import MqttSettings
from config.page import PageSettings
from config.table import Table

MAX_SPEED = 10_000


class SurveySettings(Table):
    """The `[survey]` table."""

    name: str = Field("survey", min_length=1, max_length=100)
    #: The map that `x_m` and `y_m` are on: the first fix's UTM zone when not given.
    crs: str | None = None


class ClockSettings(Table):
    """The `[clock]` table."""

    #: Survey seconds to a real one. Anything but 1 is for dry runs.
    speed: float = Field(1.0, ge=0.01, le=MAX_SPEED)

    def slack_s(self, survey_s: float, *, real_s: float) -> float:
        """Widen a limit in survey time so that the computer's own delays cannot trip it."""
        return max(survey_s, real_s * self.speed)


class Settings(Table):
    """A whole settings file. Every table is optional."""

    survey: SurveySettings = SurveySettings()
    clock: ClockSettings = ClockSettings()
    limits: Limits = Limits()
    page: PageSettings = PageSettings()
    grid: GridSettings | None = None
    gradiometer: GradiometerSettings | None = None
    base: BaseSettings | None = None
    gnss: GnssSettings | None = None
    buttons: ButtonSettings | None = None
    loop: LoopSettings | None = None
    pulse: PulseSettings | None = None
    mqtt: MqttSettings | None = None

"""The inversion of all that a station has, as a value that the worker thread computes once."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from daq.soundings.recorded import Body, decay_of, sweep_of
from daq.soundings.stations import Station
from processing.em.decay import MIN_GATES, Decay
from processing.em.inversion import Inversion, invert, invert_smooth
from processing.em.layers import Layers
from processing.em.sweep import Sweep


class Models(NamedTuple):
    """`few.fits` are the sweep's, if there is one, and then the transients' by rising offset."""

    keys: Body
    warnings: list[str]
    few: Inversion | None = None
    sweep: Sweep | None = None

    def add_to(self, body: Body) -> Body:
        return {**body, **self.keys, "warnings": [*body["warnings"], *self.warnings]}


class Start:
    """An earlier fit's layers. Once they are known, the fit itself is let go."""

    def __init__(self, fit: "StationFit | None") -> None:
        self._fit = fit

    @cached_property
    def layers(self) -> Layers | None:
        fit, self._fit = self._fit, None
        return fit.models.few.layers if fit and fit.models.few else None


class StationFit:
    """The station as it is now, to be fitted from `start`.

    It depends on nothing else, so it is the same whether or not other fits were skipped.
    """

    def __init__(self, station: Station, start: Start, n_layers: int | None) -> None:
        self.station, self.start, self._n_layers = station, start, n_layers
        self.sweep = station.sweep
        self.pulses = [station.pulses[offset_m] for offset_m in sorted(station.pulses)]

    @cached_property
    def fitted_pulses(self) -> list[Callable[[], Body]]:
        """A transient that is lost in the noise must not cost the others their model."""
        sound = [p for p in self.pulses if p()["gates"]["flags"].count("") >= MIN_GATES]
        return sound if sound or self.sweep else self.pulses

    @cached_property
    def models(self) -> Models:
        try:
            sweep = sweep_of(self.sweep) if self.sweep else None
            data: list[Sweep | Decay] = [sweep] if sweep else []
            data += [decay_of(pulse()) for pulse in self.fitted_pulses]
            few = invert(data, n_layers=self._n_layers, start=self.start.layers)
            smooth = invert_smooth(data)
        except (ValueError, ArithmeticError) as error:  # The readings stand without a model.
            return Models({}, [f"There is no model. {error}"])
        joint = {"joint": bool(sweep and self.fitted_pulses)}
        keys = {"model": few.body() | joint, "smooth": smooth.body() | joint}
        return Models(keys, few.warnings, few, sweep)

"""Invert all that a station has. It runs on the worker thread, one sounding after another."""

from typing import Any, NamedTuple

from daq.soundings.recorded import decay_of, sweep_of
from daq.soundings.stations import Station
from processing.em.decay import Decay
from processing.em.inversion import Inversion, invert, invert_smooth
from processing.em.layers import Layers
from processing.em.sweep import Sweep


class Models(NamedTuple):
    """The few-layer fit, whose `fits` are the sweep's and then the transients' by offset."""

    few: Inversion | None
    keys: dict[str, Any]
    warnings: list[str]
    sweep: Sweep | None = None


class Modeller:
    """Each fit also starts from the one before, so the order of the calls matters."""

    def __init__(self) -> None:
        self._last: Layers | None = None

    def fit(self, station: Station, n_layers: int | None) -> Models:
        joint = bool(station.sweep and station.pulses)
        try:
            sweep = sweep_of(station.sweep) if station.sweep else None
            data: list[Sweep | Decay] = [sweep] if sweep else []
            data += [decay_of(station.pulses[offset_m]) for offset_m in sorted(station.pulses)]
            few = invert(data, n_layers=n_layers, start=self._last)
            smooth = invert_smooth(data)
        except (ValueError, ArithmeticError) as error:  # The readings stand without a model.
            return Models(None, {}, [f"There is no model. {error}"])
        self._last = few.layers
        keys = {"model": few.body() | {"joint": joint}, "smooth": smooth.body() | {"joint": joint}}
        return Models(few, keys, few.warnings, sweep)

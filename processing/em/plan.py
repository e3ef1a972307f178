"""What a loop and a bridge would make of an expected ground."""

import math
from typing import Any

import numpy as np

from config.errors import InputError
from processing.em.apparent import CLEAR_SIGMAS
from processing.em.few_layers import MAX_FEW_LAYERS
from processing.em.inversion import invert
from processing.em.kernel import Earth, response
from processing.em.layers import MU0, Complexes, Floats, Layers
from processing.em.loop import Circuit, Loop, coupling_rule, ground_impedance, terminal_impedance
from processing.em.sweep import NEAR_RESONANCE, Sweep
from processing.em.wording import hertz_text
from processing.formats.output import jsonable


def plan_sweep(
    layers: Layers, loop: Loop, circuit: Circuit, frequency_hz: Floats, error_ohm: Complexes
) -> dict[str, Any]:
    """Rate each frequency, and invert the sweep as it would be without noise.

    `error_ohm` holds R's error as its real part and X's as its imaginary part.
    """
    z_ohm = terminal_impedance(layers, loop, frequency_hz, circuit)
    delta = ground_impedance(layers, loop, frequency_hz)
    near = frequency_hz > math.sqrt(NEAR_RESONANCE) * circuit.resonance_hz
    # The capacitance magnifies the ground's part along with the rest.
    lift = np.abs(1 - 2j * math.pi * frequency_hz * circuit.capacitance_f * z_ohm) ** 2
    clear = np.where(near, np.nan, lift * delta.real / error_ohm.real)
    usable = clear >= CLEAR_SIGMAS
    depth_m = _depths_m(layers, loop, frequency_hz, error_ohm.real / lift)
    warnings = []
    try:
        order = np.arange(len(frequency_hz), dtype=np.float64)
        r_error_ohm, x_error_ohm = np.array([error_ohm.real, error_ohm.imag])
        sweep = Sweep(loop, frequency_hz, z_ohm, r_error_ohm, order, x_error_ohm)
        count = min(len(layers.resistivity_ohm_m), MAX_FEW_LAYERS)
        expected = invert([sweep], n_layers=count, start=layers).body()
    except InputError as error:
        expected = None
        warnings.append(str(error))
    if not usable.any():
        warnings.append(
            "At no frequency does the ground stand clear of the error; try a larger loop."
        )
    if near.any():
        warnings.append(
            f"Stay below {hertz_text(math.sqrt(NEAR_RESONANCE) * circuit.resonance_hz)}; fewer "
            "turns, a smaller loop or a shorter lead would raise that."
        )
    return dict(
        jsonable(
            {
                "circuit": circuit._asdict() | {"resonance_hz": circuit.resonance_hz},
                "usable_hz": frequency_hz[usable][[0, -1]] if usable.any() else None,
                "doi_m": expected and expected["doi_m"],
                "frequency_hz": frequency_hz,
                "delta_r_ohm": delta.real,
                "delta_l_h": delta.imag / (2 * math.pi * frequency_hz),
                "error_ohm": error_ohm.real,
                "signal_to_error": clear,
                "depth_m": np.where(usable, depth_m, np.nan),
                "verdict": np.where(near, "near_resonance", np.where(usable, "usable", "weak")),
                "expected": expected,
                "warnings": warnings,
            }
        )
    )


def _depths_m(layers: Layers, loop: Loop, frequency_hz: Floats, error_ohm: Floats) -> Floats:
    """Return the depth below which a doubled conductivity moves ΔZ by one error, or 0."""
    s = 2j * math.pi * frequency_hz
    span = (min(layers.resistivity_ohm_m) / 2, max(layers.resistivity_ohm_m))
    lam, weights = coupling_rule(loop, (float(s.imag.min()), float(s.imag.max())), span)
    plain = response(layers, lam, weights, s)
    skin_depth_m = math.sqrt(2 * span[1] / (MU0 * s.imag.min()))
    depths_m = np.geomspace(1e-3, 1, 61) * min(20 * loop.radius_m, 3 * skin_depth_m)
    effects = []
    for depth_m in depths_m[::-1]:
        tops_m = np.unique([*layers.top_m, depth_m])
        resistivity = layers.at(tops_m) / np.where(tops_m >= depth_m, 2, 1)
        sheets = dict(zip(layers.top_m, layers.sheet_s, strict=False))
        earth = Earth(
            resistivity.tolist(), np.diff(tops_m).tolist(), [sheets.get(t, 0) for t in tops_m]
        )
        effects.append(np.abs(s * (response(earth, lam, weights, s) - plain)) / error_ohm)
    levels = np.log(np.maximum.accumulate(effects) + 1e-300)
    return np.array([np.interp(0.0, level, depths_m[::-1], right=0.0) for level in levels.T])

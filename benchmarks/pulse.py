"""The transient's forward model beside SimPEG and empymod, and a smooth inversion beside SimPEG.

    python benchmarks/pulse.py

The forward model is a vertical dipole at 20 m, which all three can do directly. The inversion is
of a central loop. SimPEG gets our layers and our start, keeps its set-up between calls as we do,
and stops as soon as it comes within 5 % of our misfit.
"""

import contextlib
import io
import logging
import sys
import time
import warnings
from pathlib import Path

import discretize
import empymod
import numpy as np
import simpeg
from simpeg.electromagnetics import time_domain as tdem

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.loop import race
from processing.em.decay import Decay
from processing.em.inversion import invert, invert_smooth
from processing.em.layers import MU0, parse_layers
from processing.em.loop import Loop
from processing.em.pulse import Central, Dipole, step_response, transient_rule

GROUND, OFFSET_M, RADIUS_M = parse_layers("100:10,10:20,500"), 20.0, 25.0
TIME_S = np.geomspace(1e-5, 3e-3, 30)


def simulation(source_kind, receiver_x_m, thickness_m, mapping, **source):
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(
        np.array([[receiver_x_m, 0.0, 0.0]]), TIME_S, orientation="z"
    )
    waveform = tdem.sources.StepOffWaveform()
    survey = tdem.Survey(
        [source_kind([receiver], location=np.zeros(3), waveform=waveform, **source)]
    )
    return tdem.Simulation1DLayered(
        survey=survey, thicknesses=np.array(thickness_m), sigmaMap=mapping
    )


def by_empymod(**filters):
    no_displacement = np.zeros(4)
    return MU0 * np.asarray(
        empymod.loop(
            [0, 0, 0, 0, 90],
            [OFFSET_M, 0, 0, 0, 90],
            GROUND.top_m,
            [1e20, *GROUND.resistivity_ohm_m],
            TIME_S,
            signal=0,
            epermH=no_displacement,
            epermV=no_displacement,
            verb=0,
            **filters,
        )
    )


def ours():
    return step_response(GROUND, Dipole(OFFSET_M), TIME_S).rate


def ours_for_new_times():
    transient_rule.cache_clear()
    return ours()


def forward():
    model = simulation(tdem.sources.MagDipole, OFFSET_M, GROUND.thickness_m, simpeg.maps.ExpMap())
    level = -np.log(GROUND.resistivity_ohm_m)

    def by_simpeg():
        level[0] += 1e-12  # A model that has not changed might be answered from memory.
        return -model.dpred(level.copy())

    exact = by_empymod(
        htarg={"dlf": "key_401_2009"}, ftarg={"dlf": "key_201_2012", "pts_per_dec": 0}
    )
    calls = (ours, by_simpeg, by_empymod)
    errors = [np.abs(call() / exact - 1).max() for call in calls]
    ours_ms, simpeg_ms, empymod_ms, new_ms = race(*calls, ours_for_new_times)
    print("Forward model, 30 times, 3 layers; errors against empymod with its longest filters")
    print(f"  geodaq  {ours_ms:8.3f} ms, error {errors[0]:.1e} (target: under 1e-4)")
    print(f"          {new_ms:8.3f} ms with the weights of new times")
    for name, taken_ms, error, target in (
        ("SimPEG", simpeg_ms, errors[1], 3),
        ("empymod", empymod_ms, errors[2], 10),
    ):
        print(
            f"  {name:<8}{taken_ms:8.3f} ms, error {error:.1e}: "
            f"{taken_ms / ours_ms:.1f} times as fast (target: {target})"
        )


def invert_by_simpeg(decay, thickness_m, start_ohm_m, misfit):
    count, error = len(thickness_m) + 1, decay.total_error
    mapping = simpeg.maps.ExpMap(nP=count)
    model = simulation(tdem.sources.CircularLoop, 0.0, thickness_m, mapping, radius=RADIUS_M)
    data = simpeg.data.Data(model.survey, dobs=-decay.value, standard_deviation=error)
    problem = simpeg.inverse_problem.BaseInvProblem(
        simpeg.data_misfit.L2DataMisfit(simulation=model, data=data),
        simpeg.regularization.WeightedLeastSquares(discretize.TensorMesh([count]), alpha_s=1e-3),
        simpeg.optimization.InexactGaussNewton(maxIter=25, cg_maxiter=30, cg_rtol=1e-3),
    )
    steps = [
        simpeg.directives.BetaEstimate_ByEig(beta0_ratio=1.0, random_seed=0),
        simpeg.directives.BetaSchedule(coolingFactor=4, coolingRate=1),
        simpeg.directives.TargetMisfit(chifact=(1.05 * misfit) ** 2),
    ]
    with contextlib.redirect_stdout(io.StringIO()):
        start = np.full(count, -np.log(start_ohm_m))
        found = simpeg.inversion.BaseInversion(problem, steps).run(start)
    return np.sqrt(np.mean(((model.dpred(found) + decay.value) / error) ** 2))


def inversions():
    array, random = Central(Loop(radius_m=RADIUS_M, height_m=0)), np.random.default_rng(0)
    clean = step_response(GROUND, array, TIME_S).rate
    rows = []
    for _ in range(4):
        decay = Decay(array, TIME_S, clean * random.normal(1, 0.02, len(clean)), 0 * clean)
        half_space_ohm_m = invert([decay], n_layers=1).layers.resistivity_ohm_m[0]
        start = time.perf_counter()
        found = invert_smooth([decay])
        middle = time.perf_counter()
        misfit = invert_by_simpeg(decay, found.layers.thickness_m, half_space_ohm_m, found.misfit)
        rows.append((middle - start, time.perf_counter() - middle, found.misfit, misfit))
    ours_s, peer_s, ours_misfit, peer_misfit = np.median(rows[1:], axis=0)
    print("Smooth inversion, 30 gates with 2 % noise, 20 layers; median of 3 draws")
    print(f"  geodaq  {1e3 * ours_s:6.0f} ms, misfit {ours_misfit:.2f}")
    print(f"  SimPEG  {1e3 * peer_s:6.0f} ms, misfit {peer_misfit:.2f}")
    print(f"  {peer_s / ours_s:.1f} times as fast (target: 5)")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    forward()
    inversions()

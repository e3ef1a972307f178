"""The table of emulated magnetometers. A new one is one new file and one line here."""

from config.errors import InputError, nearest_hint
from hil_sim.instruments.gem import Gsm19
from hil_sim.instruments.geometrics import Counters
from hil_sim.instruments.km8 import Km8
from hil_sim.instruments.lemi import Lemi025
from hil_sim.instruments.magnetometer import Magnetometer
from hil_sim.instruments.pos1 import Pos1
from hil_sim.instruments.seaspy import SeaSpy
from hil_sim.scenario import GroundPlan, MagnetometerPlan, RoverPlan

EMULATORS: dict[str, type[Magnetometer]] = {
    "km8": Km8,
    "geometrics-counter": Counters,
    "gem-gsm19": Gsm19,
    "lemi-025": Lemi025,
    "pos-1": Pos1,
    "seaspy": SeaSpy,
}


def emulate(plan: MagnetometerPlan, ground: GroundPlan) -> Magnetometer:
    part, sensors = ("rover", plan.sensors) if isinstance(plan, RoverPlan) else ("base", 1)
    fitting = {name: kind for name, kind in EMULATORS.items() if part in kind.parts}
    if (kind := fitting.get(plan.instrument)) is None:
        hint = nearest_hint(plan.instrument, fitting)
        raise InputError(f"No {part} '{plan.instrument}' is emulated; {hint}")
    if sensors > kind.max_sensors:
        raise InputError(f"The {plan.instrument} has one sensor; set sensors = 1 in [rover].")
    if kind.fixed_cycle and plan.cycle_s not in (None, kind.usual_cycle_s):
        raise InputError(f"The {plan.instrument} has one rate; leave cycle_s out of [{part}].")
    return kind(cycle_s=plan.cycle_s, sensors=sensors, ground=ground)

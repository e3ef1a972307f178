"""The table of stages: each takes the journal entries of one source."""

from importlib import import_module
from typing import Any, Protocol

from config.settings import Settings
from daq.journal import Entry
from daq.pipeline.context import Context


class Stage(Protocol):
    """Made anew for each run. It never reads a clock, a port or a random source."""

    def __init__(self, context: Context) -> None: ...

    def feed(self, entry: Entry) -> None: ...


#: A settings table, or one driver in it, and the stage for the entries of that table's name.
STAGES = {
    "gradiometer": "daq.pipeline.magnetometers:RoverStage",
    "base": "daq.pipeline.magnetometers:BaseStage",
    "base:mqtt": "daq.network.base_stage:distant_base",
    "gnss": "daq.pipeline.gnss:GnssStage",
    "buttons": "daq.pipeline.operator:ButtonStage",
    "loop": "daq.soundings.loop_stage:LoopStage",
    "pulse": "daq.soundings.pulse_stage:PulseStage",
}


#: The source of a merged survey's entries, which are results already.
MERGED = "merged"


def targets_for(settings: Settings, table: dict[str, str]) -> dict[str, str]:
    """Pick the rows that the settings call for. `base:mqtt` comes before `base`."""
    targets = {}
    for source in dict.fromkeys(key.partition(":")[0] for key in table):
        if (chosen := getattr(settings, source)) is not None:
            special = f"{source}:{getattr(chosen, 'driver', '')}"
            if target := table.get(special, table.get(source)):
                targets[source] = target
    return targets


def load_target(target: str) -> Any:
    """Import `module:name`."""
    module, _, name = target.partition(":")
    return getattr(import_module(module), name)


def make_stages(context: Context) -> dict[str, Stage]:
    targets = targets_for(context.settings, STAGES)
    targets[MERGED] = "daq.merge.stage:MergedStage"
    return {source: load_target(target)(context) for source, target in targets.items()}

"""Write what was really there: a CSV row for each rover reading sent, and a JSON summary."""

import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from hil_sim.sensors import Truth
from hil_sim.world import World
from processing.formats.output import check_output, write_output

_COLUMNS = (
    "time_s,instrument_s,line,x_m,y_m,latitude,longitude,"
    "sent_nt,sent_upper_nt,true_nt,true_gradient_nt_m,diurnal_nt,fault\n"
)


class TruthFiles:
    """`path` takes the rows, and the same name with `.json` the summary."""

    def __init__(self, path: Path, inputs: list[Path]) -> None:
        if path.suffix.lower() != ".csv":
            raise InputError(f"--truth cannot be {path}; give a name that ends in .csv.")
        self._summary_path = path.with_suffix(".json")
        for output in (path, self._summary_path):
            check_output(output, inputs)
        self._rows = path.open("w", encoding="utf-8", newline="", buffering=1)
        self._rows.write(_COLUMNS)

    def add(
        self,
        time_s: float,
        instrument_s: float,
        sent_nt: list[float],
        truth: Truth,
        faults: list[str],
    ) -> None:
        lower_nt, upper_nt = [*sent_nt, math.nan][:2]
        row = (
            f"{time_s:.3f},{instrument_s:.2f},{truth.line},{truth.x_m:.3f},{truth.y_m:.3f},"
            f"{truth.latitude:.9f},{truth.longitude:.9f},{lower_nt},{upper_nt},{truth.true_nt:.4f},"
            f"{truth.true_gradient_nt_m:.4f},{truth.diurnal_nt:.4f},{'|'.join(faults)}\n"
        )
        self._rows.write(row.replace("nan", ""))

    def summarise(self, world: World, start_s: float, more: dict[str, Any]) -> None:
        scenario = world.scenario
        summary = {
            "seed": scenario.seed,
            "start": datetime.fromtimestamp(start_s, UTC).isoformat(),
            "datum_nt": scenario.ground.field_nt,
            "heading_nt": scenario.rover.heading_nt if scenario.rover else None,
            "targets": _targets(world),
            "faults": [
                {**fault.model_dump(), "on": fault.part, "size": fault.amount}
                for fault in scenario.faults
            ],
            **more,
        }
        write_output(self._summary_path, json.dumps(summary, indent=1, allow_nan=False) + "\n")

    def close(self) -> None:
        self._rows.close()


def _targets(world: World) -> list[dict[str, Any]]:
    """Places are on the recorder's map. A ditch's own is the mean of its path."""

    def placed(points: Any) -> Any:
        return np.array(world.place(*np.array(points, dtype=float).T)[:2]).T.round(3)

    targets = []
    for dipole in world.scenario.ground.dipoles:
        x_m, y_m = placed([(dipole.x_m, dipole.y_m)])[0].tolist()
        targets.append({"kind": "dipole", **dipole.model_dump(), "x_m": x_m, "y_m": y_m})
    for ditch in world.scenario.ground.ditches:
        path = placed(ditch.path)
        x_m, y_m = path.mean(axis=0).tolist()
        place = {"x_m": x_m, "y_m": y_m, "path": path.tolist()}
        targets.append({"kind": "ditch", **ditch.model_dump(), **place})
    return targets

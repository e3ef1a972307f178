"""The stations along each line, for a resistivity section."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from processing.em.layers import Layers


class LineSection(NamedTuple):
    """`stations` holds each one's distance, model and depth of investigation, in order."""

    line: str
    names: list[str]
    stations: list[tuple[float, Layers, float]]


def sections(bodies: Iterable[dict[str, Any]]) -> list[LineSection]:
    """Give a section for each line with two stations or more. Records come oldest first."""
    lines: dict[str, dict[str, dict[str, Any]]] = {}
    for body in bodies:
        if body.get("model"):
            stations = lines.setdefault(body["line"], {})
            known = stations.get(body["station"])
            if not known or body["model"]["joint"] >= known["model"]["joint"]:
                stations[body["station"]] = body
    return [_section(line, found.values()) for line, found in lines.items() if len(found) > 1]


def _section(line: str, bodies: Iterable[dict[str, Any]]) -> LineSection:
    section = LineSection(line, [], [])
    for body in sorted(bodies, key=lambda body: body["distance_m"]):
        model = body["smooth"] or body["model"]
        layers = Layers(tuple(model["resistivity_ohm_m"]), tuple(model["thickness_m"]))
        section.names.append(body["station"])
        section.stations.append((body["distance_m"], layers, model["doi_m"] or 0.0))
    return section

"""The paper's indicators for each run, on the search's own estimates and on the fronts scored again."""

from typing import Any

import numpy as np

from gpufair.experiments.piece import PROBLEM
from gpufair.pareto.indicators import (
    TINY,
    deviations,
    front_hypervolume,
    front_of,
    igd,
    prices,
    spacing,
    spread_delta,
)

# Each scoring, and how its columns begin in a piece.
SCORINGS = {"search": "search", "rescored": "front"}
_CARRIED = (
    "format_version",
    "cell",
    "network",
    *PROBLEM.names,
    "algorithm",
    "label",
    "run",
    "seconds",
    "evaluations",
)


def points_of(row: dict[str, Any], scoring: str) -> np.ndarray:
    """`[n, 2]`"""
    return np.array([row[f"{SCORINGS[scoring]}_{name}"] for name in ("spread", "fairness")]).T


def pooled_front(rows: list[dict[str, Any]], scoring: str) -> np.ndarray:
    """`[n, 2]`, the front of all the given runs together. It stands in for the true front."""
    points = np.concatenate([points_of(row, scoring) for row in rows])
    return points[front_of(points)]


def measure_cell(rows: list[dict[str, Any]], cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One record for each scoring of each of one cell's runs. `cells` is the manifest's list."""
    due, records = np.array(cells[rows[0]["cell"]]["reference"]), []
    borders = np.cumsum(cells[rows[0]["cell"]].get("attributes", len(due)))[:-1]
    for scoring, prefix in SCORINGS.items():
        pooled = pooled_front(rows, scoring)
        for row in rows:
            kept = front_of(points := points_of(row, scoring))
            front, reach = points[kept], np.array(row[f"{prefix}_reach"])[kept]
            shares = [
                part / np.maximum(part.sum(-1, keepdims=True), TINY) for part in np.split(reach, borders, -1)
            ]
            wad, signed = deviations(np.concatenate(shares, -1), due)
            measures = {
                "scoring": scoring,
                "points": len(front),
                "hv": front_hypervolume(front),
                "igd": igd(front, pooled),
                "spacing": spacing(front),
                "delta": spread_delta(front, pooled),
                **dict(zip(("pof", "poi"), prices(front), strict=True)),
                "wad": wad,
                "deviations": signed.tolist(),
            }
            records.append({name: row.get(name) for name in _CARRIED} | measures)
    return records

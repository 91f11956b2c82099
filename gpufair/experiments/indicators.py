"""The paper's indicators for each run, on the search's own estimates and on the fronts scored again."""

from typing import Any

import numpy as np

from gpufair.experiments.schema import PROBLEM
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
# What the indicators and the report read of a piece.
NEEDED_COLUMNS = [
    *_CARRIED,
    *(f"{prefix}_{name}" for prefix in SCORINGS.values() for name in ("spread", "fairness", "reach")),
    "history_hypervolume",
]


def points_of(row: dict[str, Any], scoring: str) -> np.ndarray:
    """`[n, 2]`"""
    return np.array([row[f"{SCORINGS[scoring]}_{name}"] for name in ("spread", "fairness")]).T


def pooled_front(rows: list[dict[str, Any]], scoring: str) -> np.ndarray:
    """`[n, 2]`, the front of all the given runs together. It stands in for the true front."""
    points = np.concatenate([points_of(row, scoring) for row in rows])
    return points[front_of(points)]


def measure_cell(rows: list[dict[str, Any]], cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One record for each scoring of each of one cell's runs. `cells` is the manifest's list."""
    cell = cells[rows[0]["cell"]]
    due = np.array(cell["reference"])
    # Each attribute's groups share out the reach among themselves.
    sizes = cell.get("attributes", [len(due)])
    starts = np.cumsum(sizes) - sizes
    records = []
    for scoring, prefix in SCORINGS.items():
        pooled = pooled_front(rows, scoring)
        for row in rows:
            points = points_of(row, scoring)
            kept = front_of(points)
            front = points[kept]
            reach = np.asarray(row[f"{prefix}_reach"])[kept]
            totals = np.add.reduceat(reach, starts, axis=1).repeat(sizes, axis=1)
            wad, signed = deviations(reach / np.maximum(totals, TINY), due)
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

"""Computes the paper's quality and fairness indicators for each run of a study.

Each is computed for two *scorings* of the run's front: the search's own estimates, which the paper reports, and the
same seed sets scored again on fresh samples. On a benchmark instance, a run is also held to the best known front.
"""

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
from gpufair.results.writing.text import JsonObject

# One run as a row of a Parquet file, by column. `schema.py` has the types of a piece's columns.
StoredRun = dict[str, Any]

# Each scoring, and the prefix of its columns in a piece.
SCORINGS = {"search": "search", "rescored": "front"}
# The columns that are copied from a run to its rows of indicators.
_COPIED_COLUMNS = (
    "format_version",
    "cell",
    "network",
    *PROBLEM,
    "algorithm",
    "label",
    "run",
    "seconds",
    "evaluations",
)
# The lists in which a piece holds a run's anytime curve, and the columns that hold the curve's last point.
ANYTIME = {"anytime_evaluations": "evaluations", "anytime_seconds": "seconds", "anytime_hv": "hypervolume"}
# What the indicators and the report read of a piece.
NEEDED_COLUMNS = [
    *_COPIED_COLUMNS,
    *(f"{prefix}_{name}" for prefix in SCORINGS.values() for name in ("spread", "fairness", "reach")),
    *ANYTIME,
    "hypervolume",
    "history_evaluations",
    "history_hypervolume",
]


def points_of(row: StoredRun, scoring: str) -> np.ndarray:
    """The spread and the fairness `[points, 2]` of one run's points."""
    return np.array([row[f"{SCORINGS[scoring]}_{name}"] for name in ("spread", "fairness")]).T


def anytime_of(row: StoredRun) -> np.ndarray:
    """A run's evaluations, seconds and rescored hypervolume `[moments, 3]`. Without curves, it has only its end."""
    if len(row.get("anytime_hv", ())):
        return np.column_stack([row[name] for name in ANYTIME])
    return np.array([[row[name] for name in ANYTIME.values()]], float)


def pooled_front(rows: list[StoredRun], scoring: str) -> np.ndarray:
    """The front `[points, 2]` of all these runs together. It stands in for the true front, which is unknown."""
    points = np.concatenate([points_of(row, scoring) for row in rows])
    return points[front_of(points)]


def measure_cell(rows: list[StoredRun], cells: list[JsonObject]) -> list[StoredRun]:
    """The indicators of one cell's runs: a row for each scoring of each run. `cells` is the manifest's list."""
    cell = cells[rows[0]["cell"]]
    reference = np.array(cell["reference"])
    # A group's share is of the reach within its own attribute. `sizes` has each attribute's number of groups.
    sizes = cell.get("attributes", [len(reference)])
    starts = np.cumsum(sizes) - sizes
    instance = cell.get("instance", {})
    records = []
    for scoring, prefix in SCORINGS.items():
        pooled = pooled_front(rows, scoring)
        best_known = np.array(instance.get("best_known", pooled))
        for row in rows:
            points = points_of(row, scoring)
            kept = front_of(points)
            front = points[kept]
            reach = row[f"{prefix}_reach"][kept]
            totals = np.add.reduceat(reach, starts, axis=1).repeat(sizes, axis=1)
            wad, signed = deviations(reach / np.maximum(totals, TINY), reference)
            pof, poi = prices(front)
            hypervolume = front_hypervolume(front)
            measures = {
                "instance": instance.get("name"),
                "instance_version": instance.get("version"),
                "scoring": scoring,
                "points": len(front),
                "hv": hypervolume,
                "hv_ratio": hypervolume / instance.get("hypervolume", np.nan),
                "igd": igd(front, best_known),
                "spacing": spacing(front),
                "delta": spread_delta(front, pooled),
                "pof": pof,
                "poi": poi,
                "wad": wad,
                "deviations": signed.tolist(),
            }
            records.append({name: row.get(name) for name in _COPIED_COLUMNS} | measures)
    return records

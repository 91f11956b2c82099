"""The paper's indicators for each run, on the search's own estimates and on the fronts scored again."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from gpufair.experiments.piece import PROBLEM
from gpufair.pareto.hypervolume import hypervolume
from gpufair.pareto.indicators import deviations, front_of, igd, prices, spacing, spread_delta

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


def _tensor(values: Sequence[object]) -> Tensor:
    return torch.tensor(values, dtype=torch.float64, device="cpu")


def points_of(row: dict[str, Any], scoring: str) -> Tensor:
    """`[n, 2]`"""
    return _tensor([row[f"{SCORINGS[scoring]}_{name}"] for name in ("spread", "fairness")]).T


def pooled_front(rows: list[dict[str, Any]], scoring: str) -> Tensor:
    """`[n, 2]`, the front of all the given runs together. It stands in for the true front."""
    points = torch.cat([points_of(row, scoring) for row in rows])
    return points[front_of(points)]


def measure_cell(rows: list[dict[str, Any]], cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One record for each scoring of each of one cell's runs. `cells` is the manifest's list."""
    due, records = _tensor(cells[rows[0]["cell"]]["reference"]), []
    attributes = cells[rows[0]["cell"]].get("attributes", len(due))
    for scoring, prefix in SCORINGS.items():
        pooled = pooled_front(rows, scoring)
        for row in rows:
            kept = front_of(points := points_of(row, scoring))
            front, reach = points[kept], _tensor(row[f"{prefix}_reach"])[kept]
            shares = [
                part / part.sum(-1, keepdim=True).clamp(min=1e-300) for part in reach.split(attributes, -1)
            ]
            wad, signed = deviations(torch.cat(shares, -1), due)
            measures = {
                "scoring": scoring,
                "points": len(front),
                "hv": float(hypervolume(front)),
                "igd": igd(front, pooled),
                "spacing": spacing(front),
                "delta": spread_delta(front, pooled),
                **dict(zip(("pof", "poi"), prices(front), strict=True)),
                "wad": wad,
                "deviations": signed.tolist(),
            }
            records.append({name: row.get(name) for name in _CARRIED} | measures)
    return records

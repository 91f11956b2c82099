"""Writes the two files that sum up all the runs in a study's folder: their indicators, and their anytime curves."""

import math
from pathlib import Path

import pyarrow as pa

from gpufair.experiments import store
from gpufair.experiments.indicators import anytime_of, measure_cell
from gpufair.files import write_atomically
from gpufair.results.writing.text import to_csv

CURVES = "anytime.csv"


def write_totals(folder: Path) -> None:
    """Write `indicators.parquet` and `anytime.csv` afresh from the stored runs. The caller holds the folder's lock."""
    cells = store.read_manifest(folder)["cells"]
    indicators = []
    curves: list[list[object]] = [["cell", "label", "run", "evaluations", "seconds", "hv"]]
    for rows in store.read_cells(folder):
        indicators += measure_cell(rows, cells)
        for row in rows:
            for evaluations, seconds, hypervolume in anytime_of(row).tolist():
                timed = None if math.isnan(seconds) else seconds  # An outside run has no times.
                curves.append([row["cell"], row["label"], row["run"], int(evaluations), timed, hypervolume])
    store.write_parquet(folder / store.INDICATORS, pa.Table.from_pylist(indicators))
    write_atomically(folder / CURVES, to_csv(curves))

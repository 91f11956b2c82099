"""Takes an outside optimiser's runs into a study: its seed sets are scored again, and stored like any other runs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import repeat
from pathlib import Path

import pyarrow as pa

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.errors import InputError, located, quoted
from gpufair.evaluation.estimating import Estimate, host_points
from gpufair.evaluation.points import front
from gpufair.experiments import store
from gpufair.experiments.manifest import GIVE_A_CONFIG
from gpufair.experiments.outside_file import Fronts, read_outside_runs
from gpufair.experiments.piece import table_of
from gpufair.experiments.schedule import Schedule
from gpufair.experiments.schema import OUTSIDE
from gpufair.experiments.totals import write_totals
from gpufair.files import locked
from gpufair.optimisers.finishing import hypervolume_of
from gpufair.optimisers.task import Scorers, Task
from gpufair.optimisers.wave import RESCORING, Job
from gpufair.problem.runs import Run, Solution


def add_runs(
    schedule: Schedule,
    folder: Path,
    path: Path,
    label: str,
    hardware: Hardware,
    progress: Callable[[float, float], None],
) -> tuple[Path, int]:
    """Add the runs in the file at `path` to the study in `folder`. Return the file that holds them, and their number.

    All runs go into one new file, after every row has been checked. So a refusal or a kill leaves the study as it was.
    """
    if not label or label != label.strip() or not label.isprintable():
        raise InputError(f"--label must be one line of text with no space around it, not {quoted(label)}.")
    pieces = {piece.cell: piece for piece in schedule.pieces}

    @cache
    def scorers_of(cell: int) -> Scorers:
        if not (piece := pieces.get(cell)):
            raise InputError(f"its network was made in Python, or its files have changed. {GIVE_A_CONFIG}")
        return piece.scorers(schedule.networks, hardware, schedule.planner)

    with locked(folder):
        if store.read_manifest(folder)["cells"] != schedule.cells:  # They were read before the lock was held.
            raise InputError(f"Another gpufair command has just changed {folder}. Add the runs again.")
        if label in store.stored_labels(folder):
            raise InputError(f"The label {quoted(label)} is in use in {folder}. Choose another --label.")
        with located(str(path)):
            runs = read_outside_runs(path, [cell["network"] for cell in schedule.cells], scorers_of)
        tables = []
        for (cell, number), fronts in sorted(runs.items()):
            # Any algorithm will do, since only the task's evaluator and its problem's settings are used.
            task = scorers_of(cell).task("random", {})
            piece = replace(pieces[cell], algorithm=OUTSIDE, label=label, first_run=number, runs=1)
            settings = task.settings | {"ran_on": {}}
            tables.append(table_of(piece, [Solution((_rescored(task, number, fronts),), settings, math.nan)]))
            progress(len(tables), len(runs))
        stored = store.next_added_path(folder)
        store.write_parquet(stored, pa.concat_tables(tables))
        if (folder / store.INDICATORS).exists():  # An unfinished study gets its totals when it is resumed.
            write_totals(folder)
    return stored, len(runs)


def _rescored(task: Task, number: int, fronts: Fronts) -> Run:
    """One outside run, scored on the samples that score the study's own run of that `number` again.

    Its result is the front of its last moment. It has no estimates of its own, so those columns repeat ours.
    """
    moments = sorted(fronts)
    sets = list(dict.fromkeys(seeds for moment in moments for seeds in fronts[moment]))
    estimate = task.rescorer.estimate(sets, Job(task, range(number, number + 1)).keys(RESCORING))
    points = host_points(estimate.scores)
    places = {seeds: at for at, seeds in enumerate(sets)}
    rows = [[places[seeds] for seeds in fronts[moment]] for moment in moments]
    hypervolumes = [hypervolume_of(points[own]) for own in rows]
    last = Estimate(estimate.scores[rows[-1]], estimate.samples, estimate.by_p[:, rows[-1]])
    _, final = front(task.rescorer, fronts[moments[-1]], last)
    return Run(
        number=number,
        front=final,
        hypervolume=hypervolumes[-1],
        search_hypervolume=hypervolumes[-1],
        evaluations=moments[-1],
        spread_bound=None,
        search_points=tuple((point.spread, point.fairness) for point in final),
        search_reach=tuple(tuple(point.reach.values()) for point in final),
        history=tuple(zip(moments, hypervolumes, strict=True)),
        anytime=tuple(zip(moments, repeat(math.nan), hypervolumes)),
    )

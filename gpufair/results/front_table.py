"""Lists the points of a result's fronts, one on each row: for front.csv, and for a notebook's frame and table."""

from collections.abc import Sequence
from itertools import zip_longest

from gpufair.files import without_none
from gpufair.network.labels import plain
from gpufair.problem.runs import Run
from gpufair.results.data import ResultData
from gpufair.results.writing.text import JsonObject, columns_to_csv


def point_rows(runs: Sequence[Run], min_fairness: float | None = None) -> list[JsonObject]:
    """One row for each point of each run, with its names, such as `widest knee`, and each group's reach."""
    rows = []
    for run in runs:
        choices = run.choices(min_fairness)
        for at, point in enumerate(run.front):
            names = " ".join(name for name, position in choices.items() if position == at)
            fields = without_none(vars(point) | dict.fromkeys(("reach", "settings", "by_p")))
            reach = {f"reach_{group}": value for group, value in point.reach.items()}
            rows.append({"run": run.number, "point": at, "choice": names, **fields, **reach})
    return rows


def front_csv(result: ResultData) -> bytes:
    """The content of front.csv, in which each seed has a column of its own."""
    rows = point_rows(result.runs, result.min_fairness)

    def columns(*names: str) -> JsonObject:
        return {name: [row.get(name) for row in rows] for name in names if name in rows[0]}

    seeds = zip_longest(*(map(plain, row["seeds"]) for row in rows))
    return columns_to_csv(
        columns("run", "point", "spread", "fairness", "spread_error", "fairness_error", "choice")
        | {f"seed_{number}": column for number, column in enumerate(seeds, 1)}
        | columns(*(name for name in rows[0] if name.startswith("reach_")), "levels_down", "cost")
    )

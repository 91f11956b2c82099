"""The output folder of one optimisation. Nothing in it is ever overwritten."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpufair.errors import InputError
from gpufair.files import check_writable, locked, to_json, write_atomically
from gpufair.network.labels import plain
from gpufair.optimisers.result import Result
from gpufair.optimisers.task import Task
from gpufair.optimisers.yardsticks import yardsticks

_FILES = ("result.json", "front.csv", "groups.csv", "front.html", "front.png", "experiment.json")


def check_unused(folder: Path) -> None:
    check_writable(folder)
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(f"{folder} already holds results ({name}). Choose another --out, or move them.")


def save(folder: Path, task: Task, result: Result, record: dict[str, Any]) -> None:
    from gpufair.report.front.figure import draw_fronts
    from gpufair.report.text import page, to_csv

    network = result.network
    groups = zip(
        map(plain, network.labels), map(network.group_labels.__getitem__, network.groups), strict=True
    )
    record = record | {"comparisons": {name: point.to_dict() for name, point in yardsticks(task).items()}}
    # Lists, since a page's objects would reorder numeric names, and `__proto__` is no ordinary key.
    shares = zip(
        network.group_labels,
        network.group_sizes.tolist(),
        task.scorer.objective.reference.tolist(),
        strict=True,
    )
    with locked(folder):
        check_unused(folder)
        write_atomically(folder / "result.json", to_json(record))
        write_atomically(folder / "front.csv", to_csv(_rows(record)))
        write_atomically(folder / "groups.csv", to_csv([("node", "group"), *groups]))
        shown = record | {"settings": record["settings"] | {"eligible": None}}
        write_atomically(folder / "front.html", page("front.html", record=shown, groups=list(shares)))
        write_atomically(folder / "front.png", draw_fronts(record))


def _rows(record: dict[str, Any]) -> Iterator[list[Any]]:
    first = record["runs"][0]["front"][0]
    scores = [name for name in first if name not in ("seeds", "reach")]
    seeds = [f"seed_{number + 1}" for number in range(len(first["seeds"]))]
    yield ["run", "point", *scores, "choice", *seeds, *(f"reach_{group}" for group in first["reach"])]
    for run in record["runs"]:
        for at, point in enumerate(run["front"]):
            choice = " ".join(name for name, place in run["choices"].items() if place == at)
            yield [
                run["run"],
                at,
                *(point[name] for name in scores),
                choice,
                *point["seeds"],
                *point["reach"].values(),
            ]

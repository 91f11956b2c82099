"""The output folder of a front or of an explanation. Nothing in it is ever overwritten."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, dispensable
from gpufair.explaining.account import Account, Explanation
from gpufair.explaining.briefing import Briefing
from gpufair.files import check_writable, locked, to_json, write_atomically
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.network.network import Network
from gpufair.problem.runs import Point
from gpufair.results.data import ResultData
from gpufair.results.layout import MOST_DRAWN
from gpufair.results.page import front_page
from gpufair.results.record import RECORD
from gpufair.results.summary import summary
from gpufair.results.team import Roster
from gpufair.writing.text import columns_to_csv, to_csv

Files = Iterable[tuple[str, bytes | str]]
_FILES = (
    *(
        "result.json",
        "front.csv",
        "team.csv",
        "groups.csv",
        "front.html",
        "front.png",
        "curve.csv",
        "curve.png",
    ),
    *("explanation.json", "nodes.csv", "explain.html", "experiment.json"),
)
_NAMED = 5  # The points of a run that have names.
_MOST_EXPLAINED_SEEDS, _MOST_CHANCES = 16_000, 1_500_000  # They keep the page under 5 MB.


def check_unused(folder: Path) -> None:
    check_writable(folder)
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(f"{folder} already holds results ({name}). Choose another --out, or move them.")


def mapped_sets(network: Network) -> int:
    """For how many sets a page can hold each node's chance."""
    return _MOST_CHANCES // network.num_nodes if network.num_nodes <= MOST_DRAWN else 0


def _write(folder: Path, first: Files, *later: Files) -> None:
    """Each is written as soon as it is made, so that a failure in a later one loses nothing.

    The `later` series are made at the same time, and one that fails does not stop another. Unless the fault is the
    user's to mend, as a full disk is, it is then only a warning.
    """

    def write(files: Files) -> Exception | None:
        try:
            for name, content in files:
                write_atomically(folder / name, content)
        except Exception as error:
            return error
        return None

    with locked(folder):
        check_unused(folder)
        if error := write(first):
            raise error
        for error in filter(None, in_parallel(lambda at: write(later[at]), len(later))):
            if isinstance(error, InputError):
                raise error
            with dispensable("The page or a picture"):
                raise error


def write_result(
    folder: Path,
    record: dict[str, Any],
    result: ResultData,
    comparisons: Mapping[str, Point],
    briefing: Briefing | None,
) -> None:
    """Write the files of a result. Without a `briefing` there is no team.csv and no page."""

    def front() -> Files:
        yield RECORD, to_json(record)
        yield "front.csv", to_csv(_rows(record))

    def groups_and_pictures() -> Files:
        yield "groups.csv", _groups(result.network)
        from gpufair.results.figure import draw_curve, draw_fronts
        from gpufair.writing.drawing import image, styled

        with styled():
            yield (
                "front.png",
                image(draw_fronts(result, comparisons), "png"),
            )
            if result.curve:
                names = ["k", "budget", "spread", "fairness"]
                yield (
                    "curve.csv",
                    to_csv([names, *([step[name] for name in names] for step in record["curve"])]),
                )
                yield "curve.png", image(draw_curve(result), "png")

    def team_and_page(briefing: Briefing) -> Files:
        runs = sorted(result.runs, key=lambda run: run is not result.best)
        named = [
            run.front[at]
            for run in runs
            for at in run.choices(result.min_fairness).values()
            if at is not None
        ]
        points = [
            *named[:_NAMED],
            *comparisons.values(),
            *runs[0].front,
            *named,
            *(p for run in runs[1:] for p in run.front),
        ]
        accounts = []
        with dispensable("What each member adds"):
            accounts = _accounts(briefing, [briefing.team, *points])
        roster = Roster(briefing.sampler.problem, briefing.names)
        yield "team.csv", to_csv(roster.rows(briefing.team.seeds, accounts[0] if accounts else None))
        yield (
            "front.html",
            front_page(record, briefing, accounts, summary(briefing, result.settings, with_flags=False)),
        )

    _write(folder, front(), team_and_page(briefing) if briefing else (), groups_and_pictures())


def save_explanation(
    folder: Path,
    briefing: Briefing,
    explanation: Explanation,
    record: dict[str, Any],
) -> None:
    def files() -> Files:
        yield "explanation.json", to_json(record)
        network, first = explanation.network, explanation[0]
        assert first.probabilities is not None
        columns = {"node": network.labels, "probability": first.probabilities}
        if first.cascades:
            columns["error"] = np.sqrt(first.probabilities * (1 - first.probabilities) / first.cascades)
        yield (
            "nodes.csv",
            columns_to_csv(
                columns | {"seed": np.isin(np.arange(network.num_nodes), network.index(list(first.seeds)))}
            ),
        )

    def page() -> Files:
        shown = _MOST_EXPLAINED_SEEDS // len(explanation[0].seeds) + 1
        accounts = [explanation[record.get("recommended", 0)], *explanation.results[:shown]]
        accounts += _accounts(briefing, list(briefing.comparisons.values()))
        words = summary(briefing, explanation.settings, with_flags=False)
        yield "explain.html", front_page(record, briefing, accounts, words)

    _write(folder, files(), page())


def _accounts(briefing: Briefing, points: list[Point]) -> list[Account]:
    """As many of the points as a page has room for, in order, each once."""
    network = briefing.sampler.problem.network
    distinct = list({point.seeds: point for point in points}.values())
    room = np.cumsum([len(point.seeds) for point in distinct]) <= _MOST_EXPLAINED_SEEDS
    if not briefing.sampler.is_submodular:  # Each needs cascades of its own.
        distinct = distinct[:_NAMED]
    distinct = distinct[: min(int(room.sum()), mapped_sets(network) or len(distinct))]
    return briefing.accounts(distinct, mapped_sets(network)) if distinct else []


def _groups(network: Network) -> bytes:
    """A column for each attribute. A node in several groups of one has a row for each."""
    attributes = network.partition.by_attribute()
    counts = [np.bincount(one.nodes, minlength=network.num_nodes) for one in attributes]
    rows = np.max(counts, 0).clip(1)
    nodes = np.repeat(np.arange(network.num_nodes), rows)
    columns: dict[str, Any] = {
        "node": network.labels if rows.max() == 1 else [network.labels[node] for node in nodes]
    }
    for one, count in zip(attributes, counts, strict=True):
        codes = np.full(len(nodes), len(one.labels))
        codes[np.arange(len(one.nodes)) + (rows.cumsum() - rows - count.cumsum() + count)[one.nodes]] = (
            one.codes
        )
        columns[one.name if attributes[1:] else "group"] = pa.DictionaryArray.from_arrays(
            codes, [*one.labels, ""]
        )
    return columns_to_csv(columns)


def _rows(record: dict[str, Any]) -> Iterator[list[Any]]:
    points = [point for run in record["runs"] for point in run["front"]]
    newer = [name for name in ("levels_down", "cost") if name in points[0]]
    width = max(len(p["seeds"]) for p in points)
    scores = [name for name in points[0] if name not in ("seeds", "reach", "by_p", "spread_range", *newer)]
    seeds = [f"seed_{number + 1}" for number in range(width)]
    yield [
        "run",
        "point",
        *scores,
        "choice",
        *seeds,
        *(f"reach_{group}" for group in points[0]["reach"]),
        *newer,
    ]
    for run in record["runs"]:
        for at, point in enumerate(run["front"]):
            choice = " ".join(name for name, place in run["choices"].items() if place == at)
            chosen = [*point["seeds"], *[""] * (width - len(point["seeds"]))]
            own, later = ([point[name] for name in names] for names in (scores, newer))
            yield [run["run"], at, *own, choice, *chosen, *point["reach"].values(), *later]

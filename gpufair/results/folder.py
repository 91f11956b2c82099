"""Writes the output folder of a result or of an explanation. It never overwrites a file of an earlier one."""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from pathlib import Path

import numpy as np

from gpufair.campaigns.explaining.account import Account, Explanation
from gpufair.campaigns.explaining.briefing import Briefing
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.errors import InputError, dispensable
from gpufair.files import check_writable, locked, to_json, without_none, write_atomically
from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.problem.runs import Point
from gpufair.results.data import ResultData
from gpufair.results.front_table import front_csv
from gpufair.results.graph_layout import MOST_DRAWN
from gpufair.results.page import front_page
from gpufair.results.record import RECORD
from gpufair.results.roster import Roster
from gpufair.results.writing.text import JsonObject, columns_to_csv, to_csv

# Pairs of a file's name and its content. A generator of them has each written before the next is made.
Files = Iterable[tuple[str, bytes | str]]
# A folder that has any of these is in use.
_FILES = (
    "result.json",
    "front.csv",
    "team.csv",
    "groups.csv",
    "front.html",
    "front.png",
    "curve.csv",
    "curve.png",
    "explanation.json",
    "nodes.csv",
    "explain.html",
    "experiment.json",
)
_MOST_NAMED_POINTS = 5  # Of one run: widest, knee, fairest, recommended and min_fairness.
# These two totals over all seed sets keep the page under 5 MB.
_MOST_EXPLAINED_SEEDS = 16_000
_MOST_NODE_PROBABILITIES = 1_500_000


def check_unused(folder: Path) -> None:
    """Refuse a folder that cannot be written to, or that already holds results."""
    check_writable(folder)
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(f"{folder} already holds results ({name}). Choose another --out, or move them.")


def mapped_sets(network: Network) -> int:
    """For how many seed sets a page has room to show every node's probability of being reached."""
    return _MOST_NODE_PROBABILITIES // network.num_nodes if network.num_nodes <= MOST_DRAWN else 0


def _write(folder: Path, essential: Files, *optional: Files) -> None:
    """Write the `essential` files, and then all the `optional` series of files in parallel.

    A series that fails does not stop another, and is only a warning. But a fault that the user can mend, such as a
    full disk, is raised.
    """

    def write(files: Files) -> None:
        for name, content in files:
            write_atomically(folder / name, content)

    def failure_of(at: int) -> Exception | None:
        try:
            write(optional[at])
        except Exception as error:
            return error
        return None

    with locked(folder):
        check_unused(folder)
        write(essential)
        for error in filter(None, in_parallel(failure_of, len(optional))):
            if isinstance(error, InputError):
                raise error
            with dispensable("The page or a picture"):
                raise error


def write_result(
    folder: Path,
    record: JsonObject,
    result: ResultData,
    comparisons: Mapping[str, Point],
    briefing: Briefing | None,
) -> None:
    """Write the files of a result. Without a `briefing` there is no team.csv and no page."""

    def groups_and_pictures() -> Files:
        yield "groups.csv", _groups_csv(result.network)
        # matplotlib is slow to import, so that happens here, while another thread makes the page.
        from gpufair.results.figure import draw_curve, draw_fronts
        from gpufair.results.writing.drawing import image

        yield "front.png", image(draw_fronts(result, comparisons), "png")
        if result.curve:
            names = "k", "budget", "spread", "fairness"
            yield "curve.csv", to_csv([names, *map(itemgetter(*names), record["curve"])])
            yield "curve.png", image(draw_curve(result), "png")

    def team_and_page(briefing: Briefing) -> Files:
        # The page may lack room to explain them all, so those that a reader is likeliest to pick come first.
        # `_accounts` skips a set that it has met before.
        points = [briefing.team]
        for runs in ([result.best], result.runs):
            for run in runs:
                points += [run.front[at] for at in without_none(run.choices(result.min_fairness)).values()]
            points += [point for run in runs for point in run.front]
        accounts = []
        with dispensable("What each member adds"):
            accounts = _accounts(briefing, points)
        roster = Roster(briefing.sampler.problem, briefing.names)
        yield "team.csv", to_csv(roster.rows(briefing.team.seeds, accounts[0].by_seed if accounts else ()))
        yield "front.html", front_page(record, briefing, accounts)

    front = (RECORD, to_json(record)), ("front.csv", front_csv(result))
    _write(folder, front, team_and_page(briefing) if briefing else (), groups_and_pictures())


def save_explanation(folder: Path, briefing: Briefing, explanation: Explanation, record: JsonObject) -> None:
    """Write the files of `gpufair explain --out`. nodes.csv is about the first of the seed sets."""

    network = explanation.network
    first = explanation[0]

    def files() -> Files:
        yield "explanation.json", to_json(record)
        probabilities = first.probabilities
        assert probabilities is not None
        columns = {"node": map(plain, network.labels), "probability": probabilities.tolist()}
        if first.cascades:
            columns["error"] = np.sqrt(probabilities * (1 - probabilities) / first.cascades).tolist()
        seeds = set(first.seeds)
        columns["seed"] = ["true" if label in seeds else "false" for label in network.labels]
        yield "nodes.csv", columns_to_csv(columns)

    def page() -> Files:
        shown = _MOST_EXPLAINED_SEEDS // len(first.seeds) + 1
        accounts = [explanation[record.get("recommended", 0)], *explanation.results[:shown]]
        yield "explain.html", front_page(record, briefing, accounts)

    _write(folder, files(), page())


def _accounts(briefing: Briefing, points: Iterable[Point]) -> list[Account]:
    """Explain the first distinct seed sets among the `points`, as many as a page has room for."""
    mapped = mapped_sets(briefing.sampler.problem.network)
    distinct = list({point.seeds: point for point in points}.values())
    fits = np.cumsum([len(point.seeds) for point in distinct]) <= _MOST_EXPLAINED_SEEDS
    # Without RR sets to share, or under detailed fairness, each seed set needs cascades of its own.
    if not briefing.sampler.is_submodular or briefing.sampler.scorer.outcomes:
        distinct = distinct[:_MOST_NAMED_POINTS]
    distinct = distinct[: fits.sum()][: mapped or None]
    return briefing.accounts(distinct, mapped) if distinct else []


def _groups_csv(network: Network) -> bytes:
    """Each node's groups, with a column for each attribute. A node in several groups of one has a row for each."""
    attributes = network.partition.by_attribute()
    counts = [np.bincount(attribute.nodes, minlength=network.num_nodes) for attribute in attributes]
    rows = np.max(counts, 0).clip(1)
    nodes = np.repeat(np.arange(network.num_nodes), rows)
    rank = np.arange(len(nodes)) - nodes.searchsorted(nodes)  # Of each row among those of its node.
    columns = {"node": [plain(network.labels[node]) for node in nodes.tolist()]}
    for attribute, count in zip(attributes, counts, strict=True):
        # A node's first rows hold its groups, and the others are blank in this column.
        groups = np.full(len(nodes), "", object)
        groups[rank < count[nodes]] = np.array(attribute.labels, object)[attribute.codes]
        columns[attribute.name if attributes[1:] else "group"] = groups.tolist()
    return columns_to_csv(columns)

"""Builds the tables of any study: the leader board, the paper's Tables 5 to 12, and the significance tests."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, repeat

import numpy as np

from gpufair.errors import counted
from gpufair.experiments.report.study import (
    OWN_WORD,
    SCORING_TITLES,
    Cell,
    Study,
    describe,
    grouped,
    known_mean,
    means_by_cell,
)
from gpufair.experiments.report.table import Number, Row, StudyTable
from gpufair.experiments.statistics import LEVEL, Comparison, a12, compare, friedman, ranks

# Indicators, each with the heading of its column.
_QUALITY = {"igd": "IGD", "hv": "HV", "spacing": "Spacing", "delta": "Spread Δ"}
_FAIRNESS = {"pof": "POF", "poi": "POI", "wad": "WAD", "points": "points"}
_STYLES = {"seconds": ".2f", "points": ".1f"}  # The others get four decimals.
_WITH_DEVIATION = ("igd", "hv", "pof", "poi", "wad")  # Shown with their standard deviation.
_TESTED = ("hv", "igd")  # Those that get significance tests.
_TEST_COLUMNS = ["indicator", "algorithm", "against", "difference", "p", "p (Holm)", "better"]
_SIGNIFICANT = "*"
_EFFECT_NOTE = (
    "A12 is Vargha and Delaney's effect size: the chance that a run has a larger HV than a run of the algorithm with "
    f"the best mean HV, with ties counting half. {_SIGNIFICANT} marks a significant difference from that algorithm "
    f"(Mann-Whitney at level {LEVEL}, with Holm's correction over the cell's pairs)."
)
_SHARED_NOTE = "Runs shared the clock, so seconds do not compare speeds."


def make_tables(study: Study) -> Iterator[StudyTable]:
    """Every table of the report, in order."""
    if instances := [cell for cell in study.cells if cell.instance]:
        yield _leader_board(study, instances)
    ranked, labels = study.ranked(study.cells)
    by_p = grouped(study.cells, "p").items()
    for scoring in SCORING_TITLES:
        for title, cells in by_p:
            yield _quality(study, cells, scoring, title)
        for title, cells in by_p:
            blocks = [
                {name: _column(cell, scoring, key) for key, name in _FAIRNESS.items()} for cell in cells
            ]
            yield _by_cell("fairness", "Prices and deviations", cells, blocks, scoring, title, "")
        if len(study.labels) > 1 and ranked:
            yield _ranks(study, ranked, labels, scoring)
            if len(ranked) > 1:
                yield _tests_across(study, ranked, labels, scoring)
        if contests := [cell for cell in chain(*grouped(study.cells).values()) if len(cell.labels) > 1]:
            yield _tests_within(contests, scoring)


def _sign(indicator: str) -> int:
    """The factor that makes larger values of this indicator better. Only hypervolumes are so already."""
    return 1 if indicator.startswith("hv") else -1


def _best(values: np.ndarray) -> np.ndarray:
    """Which of the values are the largest. None is, if all that are known are equal."""
    return (values == np.fmax.reduce(values)) & (values > np.fmin.reduce(values))


def _column(cell: Cell, scoring: str, indicator: str, has_best: bool = True) -> list[Number]:
    """One indicator's entry for each algorithm."""
    means = cell.means(scoring, indicator)
    deviations = cell.deviations(scoring, indicator) if indicator in _WITH_DEVIATION else [None] * len(means)
    best = _best(_sign(indicator) * means) & (has_best and indicator != "points")
    style = _STYLES.get(indicator, ".4f")
    return list(map(Number, means, repeat(style), deviations, best))


def _evaluations(study: Study, label: str, mean: float) -> Number:
    """A count of evaluations, which is marked if it is an outsider's own word."""
    return Number(mean, ",.0f", mark=OWN_WORD * (label in study.outside) if study.outside else None)


@cache  # Two tables show them.
def _mann_whitney(cell: Cell, scoring: str, indicator: str) -> list[Comparison]:
    return compare([_sign(indicator) * values for values in cell.values(scoring, indicator)], paired=False)


def _effects(cell: Cell, scoring: str) -> list[Number]:
    """Each algorithm's effect size on hypervolume against the cell's best, marked where they differ significantly."""
    samples = cell.values(scoring, "hv")
    leader = cell.means(scoring, "hv").argmax()
    differing = [
        {test.one, test.other} for test in _mann_whitney(cell, scoring, "hv") if test.corrected < LEVEL
    ]
    return [
        Number(a12(sample, samples[leader]), ".2f", mark=_SIGNIFICANT * ({at, leader} in differing))
        for at, sample in enumerate(samples)
    ]


def _quality(study: Study, cells: list[Cell], scoring: str, title: str) -> StudyTable:
    """The main table: the quality of each algorithm's fronts, and what they cost."""
    instances = [cell for cell in cells if cell.instance]
    blocks = []
    for cell in cells:
        block = {name: _column(cell, scoring, indicator) for indicator, name in _QUALITY.items()}
        block["seconds a run"] = _column(cell, scoring, "seconds", study.timed_alone)
        spent = cell.means(scoring, "evaluations")
        block["evaluations"] = list(map(partial(_evaluations, study), cell.labels, spent))
        if instances:
            block["HV ratio"] = _column(cell, scoring, "hv_ratio")
        if len(study.labels) > 1:
            block["A12"] = _effects(cell, scoring)
        blocks.append(block)
    notes = [
        study.terms,
        "" if study.timed_alone else _SHARED_NOTE,
        f"IGD is to the best known front. {_instances_note(instances)}" if instances else "",
        _EFFECT_NOTE if len(study.labels) > 1 else "",
    ]
    return _by_cell("quality", "Front quality", cells, blocks, scoring, title, " ".join(filter(None, notes)))


def _by_cell(
    name: str,
    what: str,
    cells: list[Cell],
    blocks: list[dict[str, list[Number]]],
    scoring: str,
    title: str,
    notes: str,
) -> StudyTable:
    """A table with a row for each algorithm in each cell. A cell's block has its columns, by their headings."""
    axes = [axis for axis in cells[0].axes if axis != "p"]
    rows: list[Row] = []
    for cell, block in zip(cells, blocks, strict=True):
        problem = ["" if cell.axes[axis] is None else str(cell.axes[axis]) for axis in axes]
        rows += [[cell.network, *problem, *row] for row in zip(cell.labels, *block.values(), strict=True)]
    caption = (
        f"{what}{title and ' at ' + title}, on {SCORING_TITLES[scoring]}: mean ± standard deviation over runs, with "
        f"the best in bold. {notes}"
    )
    return StudyTable(
        f"{name} {title} {scoring}", caption.strip(), ["network", *axes, "algorithm", *blocks[0]], rows
    )


def _instances_note(cells: list[Cell]) -> str:
    by_version = defaultdict(list)
    for cell in cells:
        by_version[cell.instance["version"]].append(cell.network)
    versions = "; ".join(f"version {version} of {', '.join(names)}" for version, names in by_version.items())
    return f"HV ratio is the hypervolume over that of the instance's best known front ({versions})."


def _leader_board(study: Study, cells: list[Cell]) -> StudyTable:
    """How near each algorithm comes to the best known fronts. Those with runs on every instance stand first."""
    ratios = means_by_cell(cells, study.labels, "rescored", "hv_ratio").T  # [algorithms, cells]
    spent = means_by_cell(cells, study.labels, "rescored", "evaluations").T
    covered = np.isfinite(ratios).sum(1)
    means = np.array(list(map(known_mean, ratios)))
    best = _best(np.where(covered == len(cells), means, np.nan))
    ranked, labels = study.ranked(cells)
    places = dict(zip(labels, mean_ranks(ranked, labels), strict=True)) if ranked else {}
    rows: list[Row] = [
        [
            (label := study.labels[at]),
            Number(covered[at], "d"),
            Number(means[at], best=best[at]),
            Number(np.fmin.reduce(ratios[at])),
            Number(places.get(label, np.nan), ".2f"),
            _evaluations(study, label, known_mean(spent[at])),
        ]
        for at in np.lexsort((-means, covered < len(cells)))
    ]
    caption = (
        f"Leader board, on {SCORING_TITLES['rescored']}: the mean and the least, over the instances that an algorithm "
        f"has, of its mean HV ratio; and its mean rank by HV (1 is best) over {counted(len(ranked), 'instance')}, "
        f"if it has them all. {_instances_note(cells)} {study.terms}"
    )
    columns = ["algorithm", "instances", "HV ratio", "least HV ratio", "mean rank", "evaluations"]
    return StudyTable("leader board", caption, columns, rows)


def mean_ranks(
    cells: list[Cell], labels: list[str], scoring: str = "rescored", indicator: str = "hv"
) -> np.ndarray:
    """`[labels]`, each algorithm's rank by its mean in a cell, averaged over the cells."""
    return ranks(_sign(indicator) * means_by_cell(cells, labels, scoring, indicator)).mean(0)


def _ranks(study: Study, cells: list[Cell], labels: list[str], scoring: str) -> StudyTable:
    """Each algorithm's average rank: for each problem, over all of them, and for each indicator."""
    by_group = {
        title: np.array([mean_ranks(group, labels, scoring, indicator) for indicator in _QUALITY])
        for title, group in grouped(cells).items()
    }  # Each is [indicators, algorithms].
    columns = {title or "instances": place.mean(0) for title, place in by_group.items() if len(by_group) > 1}
    overall = np.mean(list(by_group.values()), 0)
    columns |= {"overall": overall.mean(0)} | dict(zip(_QUALITY.values(), overall, strict=True))
    entries = [
        {
            label: Number(rank, ".2f", best=rank == place.min())
            for label, rank in zip(labels, place, strict=True)
        }
        for place in columns.values()
    ]
    rows: list[Row] = [
        [label, *(entry.get(label, Number(np.nan)) for entry in entries)] for label in study.labels
    ]
    caption = (
        f"Average rank (1 is best) over {counted(len(cells), 'cell')} and four indicators, on "
        f"{SCORING_TITLES[scoring]}, of the algorithms that have them all."
    )
    return StudyTable(f"ranks {scoring}", caption, ["algorithm", *columns], rows)


def _test_row(indicator: str, labels: list[str], test: Comparison) -> Row:
    """The row of a test on samples whose sign was set so that larger is better."""
    winner = labels[test.one if test.difference > 0 else test.other] if test.corrected < LEVEL else ""
    return [
        _QUALITY[indicator],
        labels[test.one],
        labels[test.other],
        Number(_sign(indicator) * test.difference),
        Number(test.p, ".2g"),
        Number(test.corrected, ".2g"),
        winner,
    ]


def _tests_across(study: Study, cells: list[Cell], labels: list[str], scoring: str) -> StudyTable:
    """Paired tests between algorithms, in which each cell gives one pair of means. `labels` have every cell."""
    rows = []
    overall = []
    for indicator in _TESTED:
        means = _sign(indicator) * means_by_cell(cells, study.labels, scoring, indicator)
        rows += [_test_row(indicator, study.labels, test) for test in compare(list(means.T), paired=True)]
        p = friedman(means_by_cell(cells, labels, scoring, indicator))
        overall.append(f"{Number(p, '.2g')} for {_QUALITY[indicator]}")
    caption = (
        f"Wilcoxon signed-rank tests over the means of {len(cells)} cells, or of those that both algorithms have, on "
        f"{SCORING_TITLES[scoring]}, corrected over the pairs of algorithms, at level {LEVEL}. Among the algorithms "
        f"that have them all, Friedman's p is {', '.join(overall)}."
    )
    return StudyTable(f"tests across cells {scoring}", caption, _TEST_COLUMNS, rows)


def _tests_within(cells: list[Cell], scoring: str) -> StudyTable:
    """Unpaired tests between the algorithms' runs, for each cell on its own."""
    rows: list[Row] = []
    for cell in cells:
        for indicator in _TESTED:
            for test in _mann_whitney(cell, scoring, indicator):
                rows.append([cell.network, describe(cell.axes), *_test_row(indicator, cell.labels, test)])
    caption = (
        f"Mann-Whitney tests over the runs of each cell, on {SCORING_TITLES[scoring]}, corrected over that "
        f"cell's pairs of algorithms, at level {LEVEL}."
    )
    return StudyTable(f"tests within cells {scoring}", caption, ["network", "problem", *_TEST_COLUMNS], rows)

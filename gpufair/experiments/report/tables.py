"""Builds the paper's Tables 5 to 12, the tables of fairness indicators and the significance tests, for any study."""

from collections.abc import Iterator

import numpy as np

from gpufair.experiments.report.study import SCORING_TITLES, Cell, Study, describe
from gpufair.experiments.report.table import Number, StudyTable
from gpufair.experiments.statistics import compare, friedman, ranks

# Indicators, each with the heading of its column.
_QUALITY = {"igd": "IGD", "hv": "HV", "spacing": "Spacing", "delta": "Spread Δ"}
_COST = {"seconds": "seconds a run", "evaluations": "evaluations"}
_FAIRNESS = {"pof": "POF", "poi": "POI", "wad": "WAD", "points": "points"}
_STYLES = {"seconds": ".2f", "evaluations": ",.0f", "points": ".1f"}  # The others get four decimals.
_WITH_DEVIATION = ("igd", "hv", "pof", "poi", "wad")  # Shown with their standard deviation.
_TESTED = ("hv", "igd")  # Those that get significance tests.
_LEVEL = 0.05  # Of significance.
_TEST_COLUMNS = ["indicator", "algorithm", "against", "difference", "p", "p (Holm)", "better"]


def make_tables(study: Study) -> Iterator[StudyTable]:
    """Every table of the report, in order."""
    # Ranks and tests need all algorithms, which a cell of an unfinished study may lack.
    by_problem = {
        title: kept
        for title, cells in study.by().items()
        if (kept := [cell for cell in cells if cell.labels == study.labels])
    }
    complete = [cell for cells in by_problem.values() for cell in cells]
    for scoring in SCORING_TITLES:
        for title, cells in study.by("p").items():
            yield _indicators("quality", "Front quality", _QUALITY | _COST, cells, scoring, title)
        for title, cells in study.by("p").items():
            yield _indicators("fairness", "Prices and deviations", _FAIRNESS, cells, scoring, title)
        if len(study.labels) > 1 and complete:
            yield _ranks(by_problem, study.labels, scoring)
            if len(complete) > 1:
                yield _tests_across(complete, study.labels, scoring)
            yield _tests_within(complete, scoring)


def _sign(indicator: str) -> int:
    """The factor that makes larger values of this indicator better. Only the hypervolume is so already."""
    return 1 if indicator == "hv" else -1


def _means(cell: Cell, scoring: str, indicator: str) -> np.ndarray:
    """Each algorithm's mean `[algorithms]` over its runs, with the sign set so that larger is better."""
    return _sign(indicator) * cell.summary(scoring, indicator)[0]


def _column(cell: Cell, scoring: str, indicator: str) -> Iterator[Number]:
    """One indicator's entry for each algorithm. The best is marked, unless all are equal or none is better."""
    places = ranks(_means(cell, scoring, indicator))
    for mean, deviation, place in zip(*cell.summary(scoring, indicator), places, strict=True):
        best = place == places.min() < places.max() and indicator not in ("evaluations", "points")
        yield Number(
            mean, _STYLES.get(indicator, ".4f"), deviation if indicator in _WITH_DEVIATION else None, best
        )


def _indicators(
    name: str, what: str, shown: dict[str, str], cells: list[Cell], scoring: str, title: str
) -> StudyTable:
    """The `shown` indicators, with a row for each algorithm in each cell and the best of each in bold."""
    axes = [axis for axis in cells[0].axes if axis != "p"]
    rows: list[list[str | Number]] = []
    for cell in cells:
        problem = ["" if cell.axes[axis] is None else str(cell.axes[axis]) for axis in axes]
        columns = [_column(cell, scoring, indicator) for indicator in shown]
        rows += [[cell.network, *problem, *row] for row in zip(cell.labels, *columns, strict=True)]
    caption = f"{what}{title and ' at ' + title}, on {SCORING_TITLES[scoring]}: mean ± standard deviation over runs."
    return StudyTable(
        f"{name} {title} {scoring}", caption, ["network", *axes, "algorithm", *shown.values()], rows
    )


def _ranks(groups: dict[str, list[Cell]], labels: list[str], scoring: str) -> StudyTable:
    """Each algorithm's average rank: for each problem, over all of them, and for each indicator."""
    by_group = {
        title: ranks(np.array([[_means(cell, scoring, name) for name in _QUALITY] for cell in cells]))
        for title, cells in groups.items()
    }  # Each is [cells, indicators, algorithms].
    columns = {title: place.mean((0, 1)) for title, place in by_group.items()} if len(groups) > 1 else {}
    overall = np.mean([place.mean(0) for place in by_group.values()], 0)
    columns |= {"overall": overall.mean(0)} | dict(zip(_QUALITY.values(), overall, strict=True))
    rows: list[list[str | Number]] = [
        [label, *(Number(place[at], ".2f", best=place[at] == place.min()) for place in columns.values())]
        for at, label in enumerate(labels)
    ]
    caption = f"Average rank (1 is best) over networks and four indicators, on {SCORING_TITLES[scoring]}."
    return StudyTable(f"ranks {scoring}", caption, ["algorithm", *columns], rows)


def _test_rows(
    indicator: str, labels: list[str], samples: list[np.ndarray], paired: bool
) -> Iterator[list[str | Number]]:
    """A row for each pair of algorithms, given their `samples` with the sign set so that larger is better."""
    for one, other, difference, p, corrected in compare(samples, paired):
        winner = labels[one if difference > 0 else other] if corrected < _LEVEL else ""
        yield [
            _QUALITY[indicator],
            labels[one],
            labels[other],
            Number(_sign(indicator) * difference),
            Number(p, ".2g"),
            Number(corrected, ".2g"),
            winner,
        ]


def _tests_across(cells: list[Cell], labels: list[str], scoring: str) -> StudyTable:
    """Paired tests between algorithms, in which each cell gives one pair of means."""
    rows: list[list[str | Number]] = []
    overall = []
    for indicator in _TESTED:
        means = np.array([_means(cell, scoring, indicator) for cell in cells])
        rows += _test_rows(indicator, labels, list(means.T), paired=True)
        overall.append(f"{Number(friedman(means), '.2g')} for {_QUALITY[indicator]}")
    caption = (
        f"Wilcoxon signed-rank tests over the means of {len(cells)} cells, on {SCORING_TITLES[scoring]}, corrected "
        f"over the pairs of algorithms, at level {_LEVEL}. Friedman's p is {', '.join(overall)}."
    )
    return StudyTable(f"tests across cells {scoring}", caption, _TEST_COLUMNS, rows)


def _tests_within(cells: list[Cell], scoring: str) -> StudyTable:
    """Unpaired tests between the algorithms' runs, for each cell on its own."""
    rows: list[list[str | Number]] = []
    for cell in cells:
        for indicator in _TESTED:
            samples = [_sign(indicator) * values for values in cell.values(scoring, indicator)]
            for row in _test_rows(indicator, cell.labels, samples, paired=False):
                rows.append([cell.network, describe(cell.axes), *row])
    caption = (
        f"Mann-Whitney tests over the runs of each cell, on {SCORING_TITLES[scoring]}, corrected over that "
        f"cell's pairs of algorithms, at level {_LEVEL}."
    )
    return StudyTable(f"tests within cells {scoring}", caption, ["network", "problem", *_TEST_COLUMNS], rows)

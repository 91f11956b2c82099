"""Builds the paper's Tables 5 to 12, the tables of fairness indicators and the significance tests, for any study."""

from collections.abc import Iterator

import numpy as np

from gpufair.experiments.report.study import SCORING_TITLES, Cell, Study, describe
from gpufair.experiments.report.table import Number, StudyTable
from gpufair.experiments.statistics import Comparison, compare, friedman, ranks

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


def _larger_is_better(indicator: str, values: np.ndarray) -> np.ndarray:
    """The values with their sign set so that larger is better. Only the hypervolume is so already."""
    return values if indicator == "hv" else -values


def _means(cell: Cell, scoring: str, indicator: str) -> np.ndarray:
    """Each algorithm's mean `[algorithms]` over its runs, with the sign set so that larger is better."""
    return _larger_is_better(
        indicator, np.array([cell.summary(scoring, label, indicator)[0] for label in cell.labels])
    )


def _indicators(
    name: str, what: str, shown: dict[str, str], cells: list[Cell], scoring: str, title: str
) -> StudyTable:
    """The `shown` indicators, with a row for each algorithm in each cell and the best of each in bold."""
    axes = [axis for axis in cells[0].axes if axis != "p"]
    rows: list[list[str | Number]] = []
    for cell in cells:
        places = {indicator: ranks(_means(cell, scoring, indicator)) for indicator in shown}
        for at, label in enumerate(cell.labels):
            rows.append(
                [cell.network, *(str(cell.axes[a]) if cell.axes[a] is not None else "" for a in axes), label]
            )
            for indicator, place in places.items():
                mean, deviation = cell.summary(scoring, label, indicator)
                best = place[at] == place.min() < place.max() and indicator not in ("evaluations", "points")
                shown_deviation = deviation if indicator in _WITH_DEVIATION else None
                rows[-1].append(Number(mean, _STYLES.get(indicator, ".4f"), shown_deviation, best))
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


def _test_row(indicator: str, labels: list[str], test: Comparison) -> list[str | Number]:
    winner = labels[test.one if test.difference > 0 else test.other] if test.corrected < _LEVEL else ""
    numbers = [
        Number(float(_larger_is_better(indicator, np.array(test.difference)))),
        Number(test.p, ".2g"),
        Number(test.corrected, ".2g"),
    ]
    return [_QUALITY[indicator], labels[test.one], labels[test.other], *numbers, winner]


def _tests_across(cells: list[Cell], labels: list[str], scoring: str) -> StudyTable:
    """Paired tests between algorithms, in which each cell gives one pair of means."""
    means = {
        indicator: np.array([_means(cell, scoring, indicator) for cell in cells]) for indicator in _TESTED
    }
    rows = [
        _test_row(name, labels, test) for name in means for test in compare(list(means[name].T), paired=True)
    ]
    overall = ", ".join(
        f"{Number(friedman(values), '.2g')} for {_QUALITY[name]}" for name, values in means.items()
    )
    caption = (
        f"Wilcoxon signed-rank tests over the means of {len(cells)} cells, on {SCORING_TITLES[scoring]}, corrected "
        f"over the pairs of algorithms, at level {_LEVEL}. Friedman's p is {overall}."
    )
    return StudyTable(f"tests across cells {scoring}", caption, _TEST_COLUMNS, rows)


def _tests_within(cells: list[Cell], scoring: str) -> StudyTable:
    """Unpaired tests between the algorithms' runs, for each cell on its own."""
    rows: list[list[str | Number]] = []
    for cell in cells:
        for indicator in _TESTED:
            samples = [
                _larger_is_better(indicator, cell.values(scoring, label, indicator)) for label in cell.labels
            ]
            tests = compare(samples, paired=False)
            rows += [
                [cell.network, describe(cell.axes), *_test_row(indicator, cell.labels, t)] for t in tests
            ]
    caption = (
        f"Mann-Whitney tests over the runs of each cell, on {SCORING_TITLES[scoring]}, corrected over that "
        f"cell's pairs of algorithms, at level {_LEVEL}."
    )
    return StudyTable(f"tests within cells {scoring}", caption, ["network", "problem", *_TEST_COLUMNS], rows)

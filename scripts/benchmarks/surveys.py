"""Planning from a fifth of the answers, judged on the whole network."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import gpufair
from scripts.benchmarks.measure import head, row
from scripts.benchmarks.race import villages

_SHARE, _WAVES = 0.2, (0.5, 0.25, 0.25)


class Study:
    """A whole network, whose ties are given up only by those who are asked. Each names at most `most_named`."""

    def __init__(
        self, whole: gpufair.Network, sites: np.ndarray | None, most_named: int | None = None
    ) -> None:
        self.whole, self.most_named, self.within = whole, most_named, None if sites is None else "site"
        self.roster = pd.DataFrame(
            {"node": whole.labels, "group": whole.cells, "site": 0 if sites is None else sites}
        )

    def survey(self, asked: list[int], seed: int = 0) -> gpufair.Network:
        arcs, labels = self.whole.arcs, np.array(self.whole.labels)
        sources, random = arcs.sources(), np.random.default_rng(seed)
        order = np.lexsort((random.random(len(sources)), sources))
        is_named = (np.arange(len(sources)) - arcs.offsets[sources] < (self.most_named or len(sources)))[
            np.argsort(order)
        ]
        ties = labels[np.column_stack([sources, arcs.targets])[is_named & np.isin(labels, asked)[sources]]]
        return gpufair.load(ties, self.roster, group_column="group", asked=asked, within=self.within)

    def at_random(self, seed: int) -> gpufair.Network:
        labels = self.whole.labels
        return self.survey(
            np.random.default_rng(seed).choice(labels, round(_SHARE * len(labels)), False).tolist(), seed
        )

    def in_waves(self, seed: int) -> gpufair.Network:
        asked: list[int] = []
        for wave in _WAVES:
            asked += gpufair.ask(
                self.survey(asked, seed), round(wave * _SHARE * self.whole.num_nodes), seed=seed
            )
        return self.survey(asked, seed)


def studies(most_named: int | None = None) -> Iterator[tuple[str, Study, float, int]]:
    whole = villages()
    yield "villages", Study(whole, np.array(whole.labels) // 1000, most_named), 0.1, 86
    yield "lastfm", Study(gpufair.load("lastfm", group_column="country"), None, most_named), 0.1, 30
    yield "facebook", Study(gpufair.load("facebook"), None, most_named), 0.02, 30


def report(most_named: int | None = None, surveys: int = 5) -> None:
    """plan from a fifth of the answers, asked at random and in three waves of ask (ten minutes)."""
    warnings.simplefilter("ignore")
    head(
        "network",
        "hops",
        "asked",
        "widest",
        "fairest",
        "forecast",
        "least",
        "most",
        "in range",
        "width",
        "time",
    )
    for name, study, p, k in studies(most_named):
        partial = {how.__name__: list(map(how, range(surveys))) for how in (study.at_random, study.in_waves)}
        for hops in (2, None):
            asked = {"k": k, "p": p, "hops": hops, "fairness": "maximin"}
            started, full = time.perf_counter(), gpufair.plan(study.whole, **asked).best
            taken = time.perf_counter() - started
            judge = gpufair.Evaluator(study.whole, p, hops, "exact" if hops else 4000, fairness="maximin")
            for how, networks in partial.items():
                found = []
                for network in networks:
                    started, run = time.perf_counter(), gpufair.plan(network, **asked).best
                    ratio = (time.perf_counter() - started) / taken
                    teams = [point.seeds for one in (run, full) for point in (one.widest, one.fairest)]
                    (spread, _), (_, fair), (best, _), (_, fairest) = judge.evaluate(
                        study.whole.index(teams)
                    ).points.tolist()
                    low, high = run.widest.spread_range
                    found.append(
                        [
                            spread / best,
                            fair / fairest,
                            run.widest.spread / spread,
                            low <= spread <= high,
                            (high - low) / spread,
                            ratio,
                        ]
                    )
                means, forecasts = np.mean(found, 0).tolist(), [one[2] for one in found]
                row(name, hops or "full", how, *means[:3], min(forecasts), max(forecasts), *means[3:])


def five_names() -> None:
    """The same, where each respondent may name only five (ten minutes)."""
    report(5)

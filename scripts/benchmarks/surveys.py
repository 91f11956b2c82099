"""Planning from a fifth of the answers, judged on the whole network."""

import os
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

import gpufair
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE
from scripts.benchmarks.measure import head, row
from scripts.benchmarks.race import villages

_WAVES = 0.5, 0.25, 0.25
_COUNT_ERROR = 0.25  # The standard deviation of a count's logarithm.
_BLANK = 0.05  # The share of respondents who give no count.


@dataclass(frozen=True)
class Study:
    """A whole network, whose ties are given up only by the `share` of the people who are asked.

    Attributes:
        room: how many names the form has room for, or None for all.
        closest_first: whether people first name those with whom they have most contacts in common, or else any.
        counts: whether they also say roughly how many contacts they have in all.
    """

    whole: gpufair.Network
    sites: np.ndarray | None = None
    room: int | None = None
    closest_first: bool = False
    counts: bool = False
    share: float = 0.2

    @cached_property
    def _closeness(self) -> np.ndarray:
        """`[arcs]`, the contacts that each arc's ends have in common."""
        arcs = self.whole.arcs
        ties = arcs.symmetric().astype(bool).astype(np.int32)
        return (ties @ ties)[arcs.sources(), arcs.targets]

    def survey(self, asked: list[int], seed: int = 0) -> gpufair.Network:
        arcs = self.whole.arcs
        labels = np.array(self.whole.labels)
        sources = arcs.sources()
        random = np.random.default_rng(seed)
        turns = random.random(len(sources)) - (self._closeness if self.closest_first else 0)
        places = np.arange(len(sources)) - arcs.offsets[sources]
        is_named = (places < (self.room or len(sources)))[np.argsort(np.lexsort((turns, sources)))]
        is_asked = np.isin(labels, asked)
        counts = (np.diff(arcs.offsets) * random.lognormal(0, _COUNT_ERROR, len(labels))).round()
        roster = {
            "node": labels,
            "group": self.whole.cells,
            "site": 0 if self.sites is None else self.sites,
            "contacts": np.where(is_asked & (random.random(len(labels)) >= _BLANK), counts, np.nan),
        }
        return gpufair.load(
            labels[np.column_stack([sources, arcs.targets])[is_named & is_asked[sources]]],
            pd.DataFrame(roster),
            group_column="group",
            directed=self.whole.directed,
            asked=asked,
            within=None if self.sites is None else "site",
            contacts_column="contacts" if self.counts else None,
        )

    def at_random(self, seed: int) -> gpufair.Network:
        labels = self.whole.labels
        asked = np.random.default_rng(seed).choice(labels, round(self.share * len(labels)), False)
        return self.survey(asked.tolist(), seed)

    def in_waves(self, seed: int) -> gpufair.Network:
        asked: list[int] = []
        for wave in _WAVES:
            asked += gpufair.ask(
                self.survey(asked, seed), round(wave * self.share * self.whole.num_nodes), seed=seed
            )
        return self.survey(asked, seed)


def studies() -> Iterator[tuple[str, Study, float, int]]:
    """The networks on which the guessing was developed, each with its p and k."""
    whole = villages()
    yield "villages", Study(whole, np.array(whole.labels) // 1000), 0.1, 86
    yield "lastfm", Study(gpufair.load("lastfm", group_column="country")), 0.1, 30
    yield "facebook", Study(gpufair.load("facebook")), 0.02, 30


def other_studies() -> Iterator[tuple[str, Study, float, int]]:
    """Smaller networks with heavier tails. They too had a say in how counts are used."""
    yield "cora", Study(gpufair.load(f"{os.environ['GPUFAIR_DATA']}/cora/edges.txt")), 0.1, 30
    yield "ham", Study(gpufair.load("ham")), 0.05, 30
    yield "food", Study(gpufair.load("food")), 0.1, 10


def report(surveys: int = 5) -> None:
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
    for name, study, p, k in studies():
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


def judged(study: Study, survey: gpufair.Network, k: int, tolerance: float = 0.03, **spreading):
    """The widest team that is planned from a `survey`, and its spread on the whole network."""
    team = gpufair.plan(survey, k, **spreading, tolerance=tolerance).best.widest
    judge = gpufair.Evaluator(study.whole, **spreading, samples=1000)
    return team, float(judge.evaluate(study.whole.index([team.seeds])).spread)


def five_names(surveys: int = 3) -> None:
    """plan from a fifth of the answers, where each names five and counts the rest; and the ranges (five minutes)."""
    warnings.simplefilter("ignore")
    head("network", "closest first", "asked", "team", "forecast", "least", "most")
    for name, study, p, k in (*studies(), *other_studies()):
        _, best = judged(study, study.whole, k, USUAL_TOLERANCE, p=p)
        for closest_first in (False, True):
            capped = replace(study, room=5, closest_first=closest_first, counts=True)
            for how in (capped.at_random, capped.in_waves):
                found = [judged(study, how(seed), k, USUAL_TOLERANCE, p=p) for seed in range(surveys)]
                forecasts = [team.spread / truth for team, truth in found]
                share = float(np.mean([truth for _, truth in found])) / best
                row(
                    name,
                    closest_first,
                    how.__name__,
                    share,
                    np.mean(forecasts),
                    min(forecasts),
                    max(forecasts),
                )
    ranges()


def ranges(first_seed: int = 2000) -> None:
    """How often a plan's range holds the truth, by the form and the model."""
    warnings.simplefilter("ignore")
    found = defaultdict(list)
    forms = {}, {"room": 5, "counts": True}, {"room": 5, "counts": True, "closest_first": True}
    cases = product((*studies(), *other_studies()), forms, (Study.at_random, Study.in_waves))
    for seed, ((_, study, p, k), form, how) in enumerate(cases, first_seed):
        survey = how(replace(study, **form), seed)
        models = ("ic", p), ("ic", "weighted-cascade"), ("lt", "weighted-cascade")
        for (model, chance), hops in product(models[:1] if form else models, (2, None)):
            team, truth = judged(study, survey, k, p=chance, model=model, hops=hops)
            low, high = team.spread_range
            case = (
                "five names" if form else "whole",
                model,
                "a number" if chance == p else chance,
                hops or "full",
            )
            found[case].append([low <= truth <= high, (high - low) / team.spread])
    head("lists", "model", "p", "hops", "surveys", "held", "width")
    for case, each in found.items():
        row(*case, len(each), *np.mean(each, 0).tolist())


def fitting(campaigns: int = 20) -> None:
    """How often the interval of fit holds the true p, on eight villages with a fifth asked (three minutes)."""
    warnings.simplefilter("ignore")
    every = villages()
    labels = np.array(every.labels)
    ties = labels[every.arcs.ties()]
    head("lists", "held, from a count", "held, from take-up")
    for lists, form in (("full", {}), ("five names and a count", {"room": 5, "counts": True})):
        held = np.zeros(2, int)
        for seed in range(campaigns):
            random = np.random.default_rng(seed)
            own = ties[np.isin(ties[:, 0] // 1000, random.choice(np.unique(labels // 1000), 8, False))]
            people = np.unique(own)
            whole = gpufair.load(own, dict.fromkeys(people.tolist(), "all"))
            survey = Study(whole, np.array(whole.labels) // 1000, **form).at_random(seed)
            p = (0.1, 0.2)[seed % 2]
            live = np.vstack([own, own[:, ::-1]])[random.random(2 * len(own)) < p]
            heard = seeds = random.choice(people, 80, False)
            for _ in range(2):
                heard = np.union1d(heard, live[np.isin(live[:, 0], heard), 1])
            took_up = people[random.random(len(people)) < np.where(np.isin(people, heard), 0.6, 0.05)]
            fits = gpufair.fit(survey, seeds, len(heard)), gpufair.fit(survey, seeds, took_up=took_up)
            assert not any(fit.doubt for fit in fits)
            held += [fit.low <= p <= fit.high for fit in fits]
        row(lists, *(f"{count} of {campaigns}" for count in held))

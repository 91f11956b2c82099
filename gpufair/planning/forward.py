"""The plan for a model that can only be run forward. Its reach need not be submodular, so there is no bound.

It starts from the front for Independent Cascade, from the simple rules, and from a large team that is pruned. It
climbs from the widest of them, and then along the front to its fair end.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from gpufair.errors import dispensable
from gpufair.kernels.cpu.floats import F
from gpufair.kernels.draws import derive
from gpufair.planning.loop import Finish, Plan, Watch, find_front, make_run, notes_on, smaller_rules
from gpufair.planning.search.leaper import Leaper, Merit
from gpufair.planning.search.merit import Aim
from gpufair.planning.search.trials import Trials
from gpufair.planning.searching import Found, make_mover
from gpufair.planning.survey_range import ranged_front
from gpufair.problem.allowed import Allowed
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.ranking import highest
from gpufair.problem.repair import Repair
from gpufair.problem.rules import NOBODY
from gpufair.problem.runs import Step
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.seeds import padded

_GUIDE, _SEARCH, _SCORES = range(3)  # The uses of a run's key.
_ROUGHLY = 3  # Times the tolerance, for a guide that only suggests where to start.
_MOST_STARTS = 16
_PRUNING, _WIDENING = 0.6, 0.8  # The parts of the work by whose end these are done.
_LARGE = 3  # Pruning starts from at most so many times the seeds.
_STEPS = 16  # It grows by this part of them at a time, and then shrinks by as much.
_ROUGH_PRUNING = 1 / 8  # Of the samples.
_PATIENCE = 10  # Rounds without a gain. A round that needs only one sample gets three times as many.
# The weights on spread against fairness, and the aversions that stand in for maximin.
_AIMS = (0.8, 6), (0.55, 12), (0.3, 24), (0.1, 48), (0, 96)


def forward_front(
    sampler: Sampler, key: np.ndarray, watch: Watch, curve: bool, finish: Finish | None = None
) -> Plan:
    network, allowed, trials = sampler.problem.network, sampler.problem.allowed, Trials(sampler)
    guide = sampler.guide.loosened(_ROUGHLY)
    guided = find_front(guide, derive(key, _GUIDE), lambda *_: None, certify=False, curve=False).run.front
    points = [*guided[:: -(-len(guided) // _MOST_STARTS)], guided[-1]]
    starts = [np.array(network.lookup.nodes(list(point.seeds))) for point in points]
    rules = [sampler.scorer.baseline(name) for name in SIMPLE_RULES]
    found = _Search(trials, allowed, derive(key, _SEARCH), 1).run([*starts, *rules], watch)
    # The search may have been misled by its few samples, so the guide's two ends are scored afresh too.
    distinct = {seeds.tobytes(): seeds for seeds in map(np.unique, [*found.sets, starts[0], starts[-1]])}
    found = found._replace(sets=list(distinct.values()))
    estimate = sampler.estimate(found.sets, derive(key, _SCORES))
    run, sets = finish(found, estimate) if finish else make_run(sampler, found, estimate)

    steps = []
    with dispensable("The curve"):
        smaller = list(smaller_rules(sampler.problem.constraints, allowed)) if curve else []
        for k, budget, fewer in smaller:
            best = (
                _Search(trials, fewer, derive(key, _SEARCH), 1 / len(smaller)).run(sets, lambda *_: None).sets
            )
            ends = [best[0], best[-1]]
            points = list(
                ranged_front(sampler, ends, sampler.loosened(2).estimate(ends, derive(key, _SCORES)))[1]
            )
            steps.append(Step(k, budget, points[0], points[-1]))
    if curve:
        asked = sampler.problem.constraints
        steps.append(Step(asked.k, asked.budget, run.widest, run.fairest))
    watch(1, sets)
    return Plan(run, trials.samples, estimate.samples, notes_on(sampler, run, estimate, 0, 0), tuple(steps))


def widest_forward(sampler: Sampler, key: np.ndarray, starts: list[np.ndarray], share: float) -> np.ndarray:
    """The widest team that a `share` of a plan's search finds, from these `starts` and the simple rules."""
    search = _Search(Trials(sampler), sampler.problem.allowed, key, share)
    rules = [sampler.scorer.baseline(name) for name in SIMPLE_RULES]
    return search.run([*starts, *rules], lambda *_: None, fairly=False).sets[0]


class _Search:
    """For these rules, with a `share` of the work."""

    def __init__(self, trials: Trials, allowed: Allowed, key: np.ndarray, share: float) -> None:
        self.trials, self.allowed, self.weighting = trials, allowed, trials.sampler.guide.weighting
        self.leaper = Leaper(trials, allowed, key, np.random.default_rng(key))
        self.repair = Repair(allowed, trials.terrain.degrees)
        self.before, self.work = trials.spent, share * trials.work
        self.patience = _PATIENCE * (3 if trials.is_certain else 1)
        self.everyone = float(trials.sampler.problem.cell_worth.sum()) * (1 - 1e-9)

    @property
    def done(self) -> float:
        return (self.trials.spent - self.before) / self.work

    def run(self, starts: list[np.ndarray], watch: Watch, fairly: bool = True) -> Found:
        """The `starts` need not be allowed. Unless `fairly`, it looks only for the widest team."""
        has_choice = len(self.allowed.candidates) > 0
        if has_choice and not self.trials.sampler.scorer.process.runs_each_set:
            starts = [*starts, self._pruned(watch)]
        self.trials.choose_samples()
        self._offer(starts)
        for _ in self._rounds(fairly) if has_choice else ():
            watch(min(self.done, 1) * _WIDENING, self._found().sets)
        return self._found()

    def _found(self) -> Found:
        best = self.leaper.front
        assert best is not None
        base = self.weighting.base
        seemed = best._replace(
            reach=(best.reach + base)[:, : len(self.trials.sampler.problem.network.group_labels)]
        )
        return Found([seeds[seeds >= 0] for seeds in best.sets], seemed, self.trials.sets, 1)

    def _offer(self, teams: list[np.ndarray]) -> None:
        teams = [np.unique(team) for team in self.repair(padded(teams))]
        self.leaper.judge(
            np.array([np.pad(t, (0, self.allowed.most - len(t)), constant_values=NOBODY) for t in teams])
        )

    def _spread(self, reach: np.ndarray) -> np.ndarray:
        return np.asarray(reach @ self.weighting.total / self.trials.sampler.problem.least_worth)

    def _reaches_everyone(self, reach: np.ndarray) -> bool:
        return bool(reach @ self.weighting.total >= self.everyone)

    def _rounds(self, fairly: bool) -> Iterator[None]:
        yield from self._climb(self._spread, _WIDENING, 3 * self.patience)
        if not fairly:
            return
        mover, alpha = (
            make_mover(self.trials.sampler.guide, self.allowed),
            self.weighting.objective.notion.alpha,
        )
        for left, (weight, aversion) in zip(range(len(_AIMS), 0, -1), _AIMS, strict=True):
            aim = Aim(*np.array([[weight], [0], [0], [aversion if alpha is None else alpha]], F))

            def merit(reach: np.ndarray, aim: Aim = aim) -> np.ndarray:
                return mover.rate(aim, torch.from_numpy(reach[None]))[0].double().numpy()

            yield from self._climb(merit, self.done + (1 - self.done) / left, self.patience // 2)

    def _climb(self, merit: Merit, until: float, patience: int) -> Iterator[None]:
        """From the best team of the front."""
        best = self.leaper.front
        assert best is not None
        at, idle = merit(best.reach).argmax(), 0
        team, reach = best.sets[at][best.sets[at] >= 0], best.reach[at]
        while self.done < until and idle < patience:
            if self._reaches_everyone(reach) and self.allowed.budget == np.inf:
                return
            team, reach, gained = self.leaper.step(team, reach, merit, self.allowed)
            idle = 0 if gained else idle + 1
            yield

    def _large_team(self) -> np.ndarray:
        """The best connected of those not yet reached are added, until all are or the team is large."""
        allowed, team, degrees = self.allowed, self.allowed.required, self.trials.terrain.degrees
        missed, samples = np.ones(len(degrees)), self.trials.samples
        while len(team) < _LARGE * allowed.most:
            merit = ((degrees + 1) * missed)[allowed.candidates] * ~np.isin(allowed.candidates, team)
            best = highest(merit, -(-allowed.most // _STEPS))
            if not merit[best[0]]:
                break
            team = np.append(team, allowed.candidates[best[merit[best] > 0]])
            missed = self.trials.missed(team, self.leaper.key, samples)
        return team

    def _pruned(self, watch: Watch) -> np.ndarray:
        """Near a tipping point no small step leads up to a global cascade, but a team that has one can shed seeds.

        While it reaches everyone, it wanders among such teams until one has a seed to spare. Else seeds must go.
        """
        self.trials.choose_samples(_ROUGH_PRUNING)
        pruner = replace(self.leaper)  # Its front, on so few samples, is not kept.
        team, most, idle = self._large_team(), self.allowed.most, 0
        reach, nodes = pruner.judge(team[None])[0], len(self.trials.terrain.degrees)
        loose = replace(self.allowed.without_rules(), fewest=1)
        while len(team) > most and self.done < _WIDENING:
            may_wait = self._reaches_everyone(reach) and self.done < _PRUNING and idle < nodes
            size = len(team) if may_wait else max(len(team) - -(-len(team) // _STEPS), most)
            team, reach, gained = pruner.step(team, reach, self._spread, replace(loose, most=size))
            idle = 0 if gained else idle + 1
            if idle > self.patience and not may_wait:
                break
            watch(self.done * _WIDENING, [])
        return team

"""The search for a model that can only be run forward. Its reach need not be submodular, so there is no bound.

It starts from the fronts of Independent Cascade and from the simple rules. In each round it changes a few seeds of
many sets of its front at once, and scores them all on the same samples.
"""

import math
from dataclasses import replace

import numpy as np

from gpufair.errors import dispensable
from gpufair.kernels.devices import on_device
from gpufair.kernels.draws import derive
from gpufair.planning.loop import Plan, Watch, find_front, make_run, notes_on, smaller_rules
from gpufair.planning.search.front import Front
from gpufair.planning.searching import Found
from gpufair.problem.allowed import Allowed
from gpufair.problem.repair import Repair
from gpufair.problem.runs import Step
from gpufair.scoring.points import front
from gpufair.scoring.scorer import SPREAD_ALLOWANCE, Scorer
from gpufair.scoring.seeds import padded
from gpufair.scoring.yardsticks import SIMPLE_RULES, rule_team

_GUIDE, _SEARCH, _SCORES = range(3)  # The uses of a run's key.
_SAMPLES = 16, 2000  # The fewest and the most. Between them, there are about as many as sets are tried.
_TRIALS = 64  # In a round.
_ROUNDS_FOR_A_SEED = 8  # At the most.
_MOST_CHANGES = 3  # In one set.


def forward_front(scorer: Scorer, key: np.ndarray, watch: Watch, curve: bool) -> Plan:
    network, allowed = scorer.network, scorer.problem.allowed
    guided = find_front(scorer.guide, derive(key, _GUIDE), lambda *_: None, certify=False, curve=False).run
    starts = [np.array(network.lookup.nodes(list(point.seeds))) for point in guided.front]
    starts += [rule_team(scorer, name) for name in SIMPLE_RULES]
    found = _search(scorer, allowed, starts, derive(key, _SEARCH), watch, 1)
    # The search may have been misled by its few samples, so the guide's two ends are scored afresh too.
    found = found._replace(sets=_distinct([*found.sets, starts[0], starts[len(guided.front) - 1]]))
    estimate = scorer.estimate(found.sets, derive(key, _SCORES))
    run, sets = make_run(scorer, found, estimate)
    steps = []
    with dispensable("The curve"):
        smaller = list(smaller_rules(scorer.problem.constraints, allowed)) if curve else []
        for k, budget, rules in smaller:
            best = _search(scorer, rules, sets, derive(key, _SEARCH), lambda *_: None, 1 / len(smaller)).sets
            ends = [best[0], best[-1]]
            points = front(scorer, ends, scorer.loosened(2).estimate(ends, derive(key, _SCORES)))[1]
            steps.append(Step(k, budget, points[0], points[-1]))
    if curve:
        asked = scorer.problem.constraints
        steps.append(Step(asked.k, asked.budget, run.widest, run.fairest))
    watch(1, sets)
    return Plan(
        run, _samples(scorer, 1)[0], estimate.samples, notes_on(scorer, run, estimate, 0, 0), tuple(steps)
    )


def _samples(scorer: Scorer, share: float) -> tuple[int, float]:
    """The samples for each set, and how many sets a `share` of the work is enough for."""
    cascades = SPREAD_ALLOWANCE * scorer.effort.work / sum(part.cascade_work(1) for part in scorer.parts)
    samples = int(np.clip(math.sqrt(cascades), *_SAMPLES))
    return samples, share * cascades / samples


def _distinct(sets: list[np.ndarray]) -> list[np.ndarray]:
    return list({seeds.tobytes(): seeds for seeds in map(np.unique, sets)}.values())


def _search(
    scorer: Scorer, allowed: Allowed, starts: list[np.ndarray], key: np.ndarray, watch: Watch, share: float
) -> Found:
    """The `starts` need not be allowed."""
    samples, affordable = _samples(scorer, share)
    fixed, random = replace(scorer, samples=samples), np.random.default_rng(key)
    repair, tried, best = Repair(allowed, scorer.network.arcs.degrees()), set[bytes](), None
    every = max(2 * len(starts) // max(int(affordable), 2), 1)  # They get half of the work, at the most.
    trials, rounds = padded([*starts[::every], starts[-1]]), _ROUNDS_FOR_A_SEED * allowed.most
    for done in range(rounds):
        new = [seeds for seeds in _distinct(list(repair(trials))) if seeds.tobytes() not in tried]
        if new:
            tried.update(seeds.tobytes() for seeds in new)
            sets = np.array(
                [np.pad(seeds, (allowed.most - len(seeds), 0), constant_values=-1) for seeds in new]
            )
            scores = fixed.score_sets(on_device(padded(new), scorer.device), key)
            scored = Front(sets, scores.points.cpu().numpy(), scores.reach.cpu().numpy())
            best = (scored if best is None else best.joined(scored)).thinned(np.append(allowed.costs, 0))
        assert best is not None
        members = [seeds[seeds >= 0] for seeds in best.sets]
        watch(min(max(done / rounds, len(tried) / affordable), 1) / 2, members)
        if len(tried) >= affordable or not len(allowed.candidates):
            break
        trials = np.stack([_changed(scorer, allowed, members, random) for _ in range(_TRIALS)])
    assert best is not None
    return Found(members, best, len(tried), 1)


def _changed(
    scorer: Scorer, allowed: Allowed, members: list[np.ndarray], random: np.random.Generator
) -> np.ndarray:
    """`[most]`, one of the `members` with a few other seeds: from another member, from nearby, or from anywhere.

    Nearby is two steps from a seed, since where a message must be heard twice, seeds need contacts in common.
    """
    arcs, seeds = scorer.network.arcs, np.resize(members[random.integers(len(members))], allowed.most)
    free = np.flatnonzero(~np.isin(seeds, allowed.required) | (np.arange(allowed.most) >= len(set(seeds))))

    def step(node: int) -> int:
        contacts = arcs.targets[arcs.offsets[node] : arcs.offsets[node + 1]]
        return int(random.choice(contacts)) if len(contacts) else node

    for place in random.permutation(free)[: random.integers(1, _MOST_CHANGES + 1)]:
        anyone = random.choice(allowed.candidates)
        borrowed = random.choice(members[random.integers(len(members))])
        node = random.choice([borrowed, step(step(random.choice(seeds))), step(anyone), anyone])
        seeds[place] = node if node in allowed.candidates and node not in seeds else anyone
    return seeds

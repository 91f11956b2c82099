"""Repair against a slow, plain twin, and how its work grows."""

import sys
from functools import partial

import numpy as np
import pytest

from gpufair.problem import repair
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import best_set
from gpufair.problem.repair import Repair


def plain_repair(feasible, degrees, nodes):
    """Each wanted node tries every place in turn, and the whole team is counted for each try."""
    costs = np.append(feasible.costs, 0)
    merit = degrees + 1.0
    if feasible.budget < np.inf:
        start, merit = feasible.witness, merit / feasible.costs.clip(1e-12)
    else:
        start = best_set(feasible, merit[feasible.candidates])

    def meets_quotas(team):
        held = feasible.counts[feasible.classes[[node for node in team if node >= 0]]].sum(0)
        return (feasible.low <= held).all() and (held <= feasible.high).all()

    def filled(team):
        return [node if node >= 0 else max(team) for node in team]

    ranked = sorted(nodes, key=lambda node: (-merit[node], node))
    wanted = [-1 if node in ranked[:at] else node for at, node in enumerate(ranked)]
    wanted += [-1] * (feasible.most - len(wanted))
    is_affordable = sum(costs[wanted]) <= feasible.budget
    if (
        len(wanted) == feasible.most
        and len(set(nodes)) >= feasible.fewest
        and is_affordable
        and meets_quotas(wanted)
    ):
        return filled(wanted)

    team = [*start, *[-1] * (feasible.most - len(start))]
    left = feasible.budget - sum(costs[team])
    spare = [place for place, node in enumerate(team) if node not in nodes]

    def may_take(place, node):
        swapped = [*team[:place], node, *team[place + 1 :]]
        return costs[node] - costs[team[place]] <= left and meets_quotas(swapped)

    for node in wanted:
        if node >= 0 and node not in start:
            place = next((place for place in spare if may_take(place, node)), None)
            if place is not None:
                left = left + costs[team[place]] - costs[node]
                team[place] = node
                spare.remove(place)
    for place in spare:
        if sum(node >= 0 for node in team) > feasible.fewest and may_take(place, -1):
            team[place] = -1
    return filled(team)


def rules_for(costs, budget, memberships, low, high, k, required=0):
    """`memberships` is `[nodes, quotas]` of 0 and 1. The first nodes are the `required` ones."""
    nodes = np.arange(len(costs))
    counts, classes = np.unique(memberships, axis=0, return_inverse=True)
    feasible = FeasibleSet(
        candidates=nodes[required:],
        required=nodes[:required],
        fewest=k if budget == np.inf else 1,
        most=k,
        costs=costs * (budget < np.inf),
        budget=budget,
        classes=classes.ravel(),
        counts=counts.astype(np.int64),
        low=low,
        high=high,
        groups=tuple(map(str, range(len(low)))),
        unpriced=nodes[:0],
    )
    return feasible.within(k, budget)


def random_rules(random):
    """Up to three attributes with quotas on both sides, and often a budget. A hidden team meets them all."""
    nodes = int(random.integers(4, 70))
    k, required = int(random.integers(2, nodes)), int(random.integers(3))
    hidden = np.append(np.arange(required), required + random.permutation(nodes - required)[: k - required])
    costs = random.choice([0.1, 1]) * random.integers(0, random.choice([2, 5, 30]), nodes)
    budget = random.choice([np.inf, costs[hidden].sum() * random.uniform(1, 1.5) + 1e-9])
    groups = random.integers(2, 9, random.integers(budget == np.inf, 4))
    columns = [np.eye(count, dtype=np.int64)[random.integers(count, size=nodes)] for count in groups]
    memberships = np.hstack([np.zeros((nodes, 0), np.int64), *columns])
    memberships = memberships[:, random.random(memberships.shape[1]) < 0.8]
    held = memberships[hidden].sum(0)
    below, above = random.choice([0, 0, 1, 2, nodes], (2, len(held)))
    return rules_for(costs, budget, memberships, (held - below).clip(0), held + above, k, required)


@pytest.mark.parametrize("seed", range(20))
def test_repair_gives_the_very_teams_of_its_plain_twin(seed):
    random = np.random.default_rng(seed)
    for _ in range(10):
        feasible = random_rules(random)
        degrees = random.integers(0, 9, len(feasible.costs))
        size = max(feasible.most - len(feasible.required) + random.choice([-3, 0, 0, 0, 5]), 1)
        chosen = random.choice(np.append(feasible.candidates, feasible.required), (8, size))
        sets = np.hstack([chosen, np.tile(feasible.required, (len(chosen), 1))])
        expected = [plain_repair(feasible, degrees, nodes) for nodes in sets.tolist()]
        assert Repair(feasible, degrees)(sets).tolist() == expected


def lines_run(work):
    """How many lines of `repair.py` a call executes."""
    count = 0

    def trace(frame, event, _):
        nonlocal count
        count += event == "line"
        return trace if frame.f_code.co_filename == repair.__file__ else None

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


def growing_rules(shape, team, random):
    nodes = 4 * team
    costs = np.where(random.permutation(nodes) < team, 0.0, random.integers(1, 50, nodes))
    budget = 4.0 * team if "budget" in shape else np.inf
    groups = team // 4 if "many" in shape else 3
    memberships = np.eye(groups, dtype=np.int64)[random.permutation(nodes) % groups]
    low, high = np.full(groups, team // groups // 2), np.full(groups, nodes)
    if "two attributes" in shape:
        memberships = np.column_stack([memberships, random.integers(2, size=nodes)])
        low, high = np.append(low, team // 3), np.append(high, team // 2)
    if "exact" in shape:
        low = high = np.full(groups, team // groups)
    if shape == "a budget":
        memberships, low, high = memberships[:, :0], low[:0], high[:0]
    return rules_for(costs, budget, memberships, low, high, nodes if budget < np.inf else team)


@pytest.mark.parametrize(
    "shape",
    [
        "a budget",
        "exact quotas",
        "a budget and two attributes",
        "many quotas",
        "many exact quotas",
        "a budget and many quotas",
    ],
)
def test_the_work_of_repair_grows_no_faster_than_n_log_n(shape, monkeypatch):
    for name, kernel in list(vars(repair).items()):
        if hasattr(kernel, "py_func"):
            monkeypatch.setattr(repair, name, kernel.py_func)
    random, rates = np.random.default_rng(0), []
    for team in (128, 1024):
        feasible = growing_rules(shape, team, random)
        mend = Repair(feasible, random.integers(0, 50, len(feasible.costs)))
        nodes = random.choice(feasible.candidates, feasible.most, replace=False)
        rates.append(lines_run(partial(mend, nodes)) / (feasible.most * np.log(feasible.most)))
    assert rates[1] < 1.2 * rates[0]

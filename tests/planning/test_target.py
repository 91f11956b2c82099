"""`plan --target`: the smallest team, or the cheapest, that reaches a share of every group."""

import networkx as nx
import numpy as np
import pytest

import gpufair
from tests.claims.cases import Case

pytestmark = pytest.mark.filterwarnings(
    "ignore:The widest set is proved", "ignore:Standard errors", "ignore:The front scored"
)
NOISE = 0.025  # What a sampled share may be off by.


def teams_of_any_size(case, by_cost):
    """Each feasible team's size or cost, and the share of its worst-served group."""
    found = {}
    for k in range(1, case.nodes + 1):
        case.asked["k"] = k
        vars(case).pop("feasible", None)
        for seeds in case.feasible:
            size = case.people.cost[list(seeds)].sum() if by_cost else k
            found[seeds] = size, case.fairness(case.heard(seeds))
    return found


@pytest.mark.parametrize("seed", [pytest.param(n, marks=[pytest.mark.slow] * (n >= 6)) for n in range(40)])
def test_the_least_team_by_enumeration(seed):
    case = Case(seed)
    by_cost = case.asked.pop("budget", None) is not None
    case.asked |= {"fairness": "maximin", "curve": False}
    if isinstance(case.asked["p"], tuple):  # The weights of a range change with the size.
        case.asked["p"] = case.asked["p"][1]
    target = case.one_of(0.2, 0.5, 0.7, 0.9, 1)
    anyone_left = case.audience[np.setdiff1d(range(case.nodes), list(case.listed("reached")))].any()
    teams = teams_of_any_size(case, by_cost) if anyone_left else {}
    try:
        result = gpufair.plan(case.network, **case.asked | {"k": None}, target=target)
    except gpufair.InputError as error:
        result = str(error)
    if isinstance(result, str):
        if teams:
            most = max(share for _, share in teams.values())
            assert most < target - 1e-9 + NOISE * (target < 1) and "cannot be met" in result
            assert float(result.split()[-1].rstrip(".")) == pytest.approx(most, abs=NOISE)
        return
    size, share = teams[result.chosen.seeds]
    noise = 1e-9 if result.chosen.fairness_error is None else NOISE
    assert share >= target - noise and result.chosen.fairness >= target - 1e-7
    surely = [size for size, share in teams.values() if share >= min(target + 2 * noise, 1) - 3e-9]
    assert size <= min(surely, default=size)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--target", 0.5, "-k", 3), "in place of -k"),
        (("--target", 0.5, "--budget", 3), "in place of -k and --budget"),
        (("--target", 0), "above 0"),
        (("--target", 50), "target must be"),
        (("--target", 0.5, "--fairness", "welfare"), "Leave --fairness out"),
        (("--target", 0.5, "--fairness", "equity"), "Leave --fairness out"),
        (("--target", 0.5, "--min-fairness", 0.3), "not both"),
        (("--target", 0.5, "--eligible", "0,33", "--hops", 1, "-p", 0.1), "cannot be met. Choosing all"),
    ],
)
def test_what_is_refused(cli, flags, message):
    assert message in cli("plan", "karate", *flags, status=2).err


def test_a_folder_keeps_its_target_until_a_size_is_given(cli):
    said = cli("plan", "karate", "--group-column", "club", "--target", 0.3, "-p", 0.15, "--out", "first")
    first = gpufair.load_result("first")
    assert said.out.startswith(
        f"The smallest team found that meets the target of 0.3, {first.settings['k']} seeds"
    )
    assert first.chosen.fairness >= 0.3 and first.chosen == first.best.recommended

    cli("plan", "first", "--exclude", "0,33,32,1,2", "--out", "second")
    second = gpufair.load_result("second")
    assert second.chosen.fairness >= 0.3 and second.settings["k"] > first.settings["k"]
    assert "target" not in cli("plan", "first", "-k", 2, "--json").json["settings"]


def test_a_fairness_that_cannot_be_met_is_said_first(cli):
    said = cli("plan", "karate", "-k", 2, "--fairness", "maximin", "--min-fairness", 0.9, "--out", "team")
    most = gpufair.load_result("team").best.fairest.fairness
    first, *_ = said.out.splitlines()
    assert first.startswith("A fairness of 0.9 cannot be met") and "Recommended instead" in said.out
    assert 0 <= most - float(first.split()[-1].rstrip(".")) < 1e-4


@pytest.fixture(scope="module")
def town():
    """A dense town, a star and a path, with no tie between them."""
    graph = nx.disjoint_union_all([nx.gnm_random_graph(30, 90, seed=0), nx.star_graph(11), nx.path_graph(4)])
    return gpufair.load(graph, {node: "ab"[node >= 15] for node in graph})


@pytest.mark.slow
def test_a_low_trial_budget_does_not_excuse_leaving_people_out(town):
    costs = {node: 1 if node == 30 else 5 for node in range(46)}
    result = gpufair.plan(town, p=0.5, target=0.1, per_person=True, cost_column=costs)
    assert result.explain().probabilities.min() >= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("cost", [1 / 3, 1e-12, 1e12])
def test_costs_of_any_size_give_the_team_that_sizes_do(town, cost):
    by_size = gpufair.plan(town, p=0.2, target=0.2)
    by_cost = gpufair.plan(town, p=0.2, target=0.2, cost_column=dict.fromkeys(range(46), cost))
    assert len(by_cost.chosen.seeds) == len(by_size.chosen.seeds)
    assert "Plan with" not in " ".join(by_size.summary().split())


@pytest.mark.slow
def test_a_target_of_everyone_takes_everyone(town):
    assert len(gpufair.plan(town, p=0.2, hops=None, target=1, tolerance=0.05).chosen.seeds) == 46

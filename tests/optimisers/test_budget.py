"""Budgets in evaluations and in seconds, for built-in optimisers and for users' own that know nothing of them."""

from dataclasses import dataclass, replace
from itertools import count
from typing import ClassVar

import numpy as np
import pytest

import gpufair
from gpufair.optimisers import Optimiser, budget, random_sets
from gpufair.optimisers.algorithms import fairwolf
from gpufair.optimisers.registry import OPTIMISERS, SEARCHES

BASELINES = ["greedy", "degree", "degree-discount", "pagerank"]


@dataclass(frozen=True, kw_only=True)
class Spy(Optimiser):
    """It proposes one random set a step, and notes what its first run wanted and saw."""

    population: int = 1
    wanted_sets: ClassVar[list] = []
    seen: ClassVar[list] = []

    def propose(self, state, search):
        return replace(state, seeds=random_sets(search, self.population))

    def ask(self, state, search):
        self.seen.append((search.step, search.steps, float(search.progress[0])))
        return self.propose(state, search)

    def tell(self, state, scores, search):
        self.wanted_sets.extend(
            state.seeds[0, slice(None) if state.wanted is None else state.wanted[0]].tolist()
        )
        return super().tell(state, scores, search)


class Varying(Spy):
    def propose(self, state, search):
        return replace(state, seeds=random_sets(search, 1 + search.step * 7 % 11))


class Choosy(Spy):
    def propose(self, state, search):
        return replace(state, seeds=random_sets(search, 3), wanted=search.uniform(3) < 0.4)


class Stretched(Spy):
    def steps(self, search):
        return 2 * self.iterations + 1


class Unwilling(Spy):
    def propose(self, state, search):
        return replace(state, wanted=search.uniform(1) < 0)


class Brief(Spy):
    def steps(self, search):
        return search.k


@pytest.fixture
def run_with(lesmis, monkeypatch):
    def run(algorithm, k=4, **options):
        if not isinstance(algorithm, str):
            monkeypatch.setitem(OPTIMISERS, "own", algorithm)
            algorithm = "own"
        Spy.wanted_sets.clear()
        Spy.seen.clear()
        return gpufair.optimise(lesmis, k, 0.1, algorithm, certify=False, **options)

    return run


@pytest.fixture
def ticking(monkeypatch):
    """The budget's clock moves a second each time that it is read, which is twice in a step."""
    monkeypatch.setattr(budget, "clock", count().__next__)


@pytest.mark.parametrize("algorithm", [*SEARCHES, Spy, Varying, Choosy, Stretched])
def test_a_run_spends_its_budget_and_no_more_alone_as_in_a_batch(algorithm, run_with, lesmis, device):
    is_guided = algorithm == "fairwolf-guided"
    options = {"max_evaluations": 333, "device": device}
    if isinstance(algorithm, str) and not is_guided:
        options["population"] = 13
    result = run_with(algorithm, runs=3, **options)
    # The guided one stops if what is left would not pay for a step's guidance and one set.
    unspent = result.settings["optimiser"]["population"] * len(lesmis.group_labels) * is_guided
    for run in result.runs:
        assert 333 - unspent <= run.evaluations == run.history[-1][0] <= 333
    assert run_with(algorithm, first_run=2, **options).runs == result.runs[2:]


def test_runs_that_end_at_different_steps_keep_their_own_courses(run_with):
    options = {"max_evaluations": 700, "population": 10, "perturbation": 0.5, "window": 3}
    runs = run_with("fairwolf", runs=4, **options).runs
    assert len({len(run.history) for run in runs}) > 1
    assert runs == tuple(run_with("fairwolf", first_run=run, **options).best for run in range(4))


@pytest.mark.parametrize("algorithm", BASELINES)
def test_a_baseline_scores_its_one_set(algorithm, run_with):
    assert run_with(algorithm, max_evaluations=1, max_seconds=1e6).runs == run_with(algorithm).runs


@pytest.mark.parametrize("algorithm", [name for name in SEARCHES if name != "fairwolf-guided"])
def test_a_budget_of_whole_steps_gives_the_run_of_so_many_iterations(algorithm, run_with):
    """Those with a schedule would differ if it did not span the budget."""
    options = {"population": 8} | ({"perturbation": 0} if algorithm == "fairwolf" else {})
    assert (
        run_with(algorithm, max_evaluations=8 * 21, **options).runs
        == run_with(algorithm, iterations=20, **options).runs
    )


@pytest.mark.parametrize("limit", [{"max_evaluations": 3000}, {"max_seconds": 400}])
def test_fairwolfs_a_falls_from_two_to_nothing_over_the_budget(limit, run_with, monkeypatch, ticking):
    most, real = [], fairwolf.coefficients

    def coefficients(search, wolves):
        size_of_a, c = real(search, wolves)
        most.append(float(size_of_a.max()))
        return size_of_a, c

    monkeypatch.setattr(fairwolf, "coefficients", coefficients)
    run = run_with("fairwolf", population=20, perturbation=0.5, **limit).best
    spent = np.array(run.history)[:, 0]
    used = (spent - 20) / (3000 - 20) if "max_evaluations" in limit else np.arange(len(spent)) / 199
    a = 2 - 2 * used[: len(most)]
    assert len(most) > 100 and a[-1] < 0.03
    assert (most <= a + 1e-9).all() and np.median(most[:-1] / a[:-1]) > 0.9


@pytest.mark.parametrize("fairness", ["equity", lambda reach, sizes: -reach.sum(-1)])
@pytest.mark.parametrize("kind", [Spy, Choosy])
def test_no_set_past_the_budget_enters_the_result(kind, fairness, run_with, lesmis):
    """With the second fairness, every set that is scored is on the front."""
    population, most = (200, 3) if kind is Spy else (1, 20)
    for run in range(5):
        found = run_with(
            kind, max_evaluations=most, population=population, fairness=fairness, first_run=run
        ).best
        paid = {frozenset(lesmis.labels[node] for node in seeds) for seeds in Spy.wanted_sets[:most]}
        assert {frozenset(point.seeds) for point in found.front} <= paid
        assert len(found.search_points) <= most and min(found.search_points)[0] > 0


@pytest.mark.parametrize("kind", [Spy, Varying, Choosy])
def test_progress_follows_the_evaluations(kind, run_with):
    spent = np.array(run_with(kind, max_evaluations=300).best.history)[:, 0]
    step, steps, progress = np.transpose(Spy.seen)
    np.testing.assert_allclose(progress, (spent[:-1] - 1) / 299, atol=1e-12)
    assert (step <= steps).all()
    if kind is not Choosy:
        np.testing.assert_allclose(step / steps, progress, atol=0.04)


def test_progress_follows_the_steps_without_a_budget(run_with):
    run_with(Spy, iterations=4)
    assert Spy.seen == [(1, 4, 0), (2, 4, 0.25), (3, 4, 0.5), (4, 4, 0.75)]


def test_a_run_ends_at_the_first_of_its_limits(run_with, ticking):
    def spent(kind=Spy, **limits):
        return run_with(kind, **limits).best.evaluations

    assert spent(max_evaluations=50, iterations=9) == 10 and Spy.seen[-1][2] == pytest.approx(8 / 9)
    assert spent(max_evaluations=5, iterations=9) == 5
    assert spent(max_evaluations=50, max_seconds=20) == 10
    assert spent(max_evaluations=5, max_seconds=20) == 5
    assert spent(Brief, max_evaluations=50) == 5
    assert spent(Unwilling, max_evaluations=5) == 1


def test_timed_runs_go_one_at_a_time_and_drop_the_step_that_is_late(run_with, ticking):
    told = []
    result = run_with(Spy, runs=3, first_run=2, max_seconds=20, progress=lambda *both: told.append(both))
    assert [step for step, _, _ in Spy.seen] == [*range(1, 11)] * 3
    assert result.runs == run_with(Spy, runs=3, first_run=2, iterations=9).runs
    assert (result.settings["runs"], result.settings["first_run"], result.settings["max_seconds"]) == (
        3,
        2,
        20,
    )
    assert [done for done, _ in told] == [*range(1, 34)] and told[-1] == (33, 33)


def test_a_long_course_is_whole(run_with):
    """It is recorded in blocks of steps."""
    history = run_with(Spy, max_evaluations=1100, samples="exact").best.history
    spent, volumes = np.transpose(history)
    assert spent.tolist() == [*range(1, 1101)] and (np.diff(volumes) >= -1e-15).all()


@pytest.mark.parametrize("name", ["max_evaluations", "max_seconds"])
@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), True, "10"])
def test_a_bad_budget_is_refused(name, value, run_with):
    with pytest.raises(gpufair.InputError, match=f"{name} must be"):
        run_with("random", **{name: value})


@pytest.mark.parametrize(
    ("algorithm", "name", "value"),
    [
        ("fairwolf-guided", "max_evaluations", 1),
        ("fairwolf-guided", "max_evaluations", 30),
        ("random", "max_seconds", 0.5),
    ],
)
def test_a_budget_that_is_too_small_is_named(algorithm, name, value, run_with, ticking):
    with pytest.raises(gpufair.InputError, match=f"Within {name}={value} it had no whole seed set"):
        run_with(algorithm, **{name: value})


def test_an_optimisers_own_setting_of_the_same_name_stays_its_own(run_with):
    @dataclass(frozen=True, kw_only=True)
    class Own(Spy):
        max_evaluations: int = 0

    result = run_with(Own, max_evaluations=2, iterations=5)
    assert result.best.evaluations == 6 and result.settings["optimiser"]["max_evaluations"] == 2


def test_the_flags_are_recorded_and_the_settings_repeat_the_run(cli):
    given = "karate", "-k", 3, "--algorithm", "nsga2", "--max-evaluations", 250, "--max-seconds", 1e6
    cli("optimise", *given, "--out", "found")
    result = gpufair.load_result("found")
    limits = {name: result.settings[name] for name in ("max_evaluations", "max_seconds")}
    assert limits == {"max_evaluations": 250, "max_seconds": 1e6} and result.best.evaluations == 250
    again = gpufair.optimise(result.network, 3, algorithm="nsga2", **limits, **result.settings["optimiser"])
    assert again.best.history == result.best.history
    assert "max_evaluations" not in gpufair.optimise(result.network, 3, iterations=1).settings


def test_sets_that_are_not_counted_get_no_scores(run_with):
    class Careless(Choosy):
        def tell(self, state, scores, search):
            super().tell(state, scores, search)
            return replace(state, archive=state.archive.update(state.seeds, scores.points))

    run = run_with(Careless, max_evaluations=30).best
    labels = gpufair.load("lesmis").labels
    counted = {frozenset(labels[node] for node in seeds) for seeds in Spy.wanted_sets}
    assert {frozenset(point.seeds) for point in run.front} <= counted


def test_small_steps_after_a_large_population_are_forecast_at_once(run_with):
    class OneAtATime(Spy):
        def propose(self, state, search):
            return replace(state, seeds=random_sets(search, 1))

    run_with(OneAtATime, population=50, max_evaluations=90)
    assert {steps for _, steps, _ in Spy.seen[1:]} == {40} == {len(Spy.seen)}


def test_guidance_may_differ_by_run(run_with):
    class Guided(Spy):
        def guidance(self, search):
            return search.arange(search.runs)

    result = run_with(Guided, max_evaluations=12, runs=3)
    assert [run.evaluations for run in result.runs] == [12, 12, 12]
    assert [len(run.history) for run in result.runs] == [12, 6, 4]

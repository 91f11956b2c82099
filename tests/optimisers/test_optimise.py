from dataclasses import dataclass, replace

import moocore
import numpy as np
import pytest

import gpufair
from gpufair.optimisers import Optimiser
from gpufair.optimisers.registry import OPTIMISERS
from tests.making import baselines_of, make_task


def test_the_front_is_scored_again_and_filtered_again(lesmis):
    run = gpufair.optimise(lesmis, 6, 0.1, iterations=30).best
    points = [(point.spread, point.fairness) for point in run.front]
    exact = gpufair.Evaluator(lesmis, 0.1, samples="exact").evaluate(
        lesmis.index([point.seeds for point in run.front])
    )
    np.testing.assert_allclose(points, exact.points.cpu(), atol=1e-14)
    assert moocore.is_nondominated(points, maximise=True).all()
    assert run.hypervolume == pytest.approx(moocore.hypervolume(points, ref=[0, 0], maximise=True))
    assert run.search_hypervolume == pytest.approx(
        moocore.hypervolume(run.search_points, ref=[0, 0], maximise=True)
    )
    assert run.search_hypervolume > run.hypervolume


def test_choosing(lesmis):
    run = gpufair.optimise(lesmis, 6, 0.1, "fairwolf-guided", iterations=10).best
    assert run.widest.spread > run.knee.spread > run.fairest.spread
    middle = run.front[len(run.front) // 2]
    assert run.pick(middle.fairness) == middle
    assert run.choices(1.0)["min_fairness"] is None
    with pytest.raises(gpufair.InputError, match="the fairest has"):
        run.pick(1.0)


def test_yardsticks_obey_the_constraints(karate):
    found = baselines_of(make_task(karate, 3, "fairwolf", {}, eligible=range(33), include=[11]))
    assert found["top degree"].seeds == (0, 11, 32)
    assert 11 in found["random"].seeds
    assert found["random"].spread < found["top degree"].spread


@pytest.mark.parametrize("p", [0, 1])
@pytest.mark.parametrize("algorithm", ["fairwolf", "fairwolf-guided"])
@pytest.mark.parametrize("fairness", ["equity", "maximin", "welfare"])
def test_extreme_probabilities_on_one_group(p, algorithm, fairness):
    network = gpufair.load([(0, 1), (1, 2), (3, 3)], ["a", "a", "a", "a"])
    run = gpufair.optimise(network, 2, p, algorithm, fairness=fairness, iterations=14, population=10).best
    assert run.widest.spread == (1 if p else 0.5)
    assert run.certified_share == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 35}, "only 34 nodes"),
        ({"k": 0}, "k must be"),
        ({"runs": 0}, "runs must be"),
        ({"algorithm": "fairwlf"}, "Did you mean 'fairwolf'"),
        ({"populaton": 5}, "Did you mean 'population'"),
        ({"perturbation": 2}, "perturbation of fairwolf is 2"),
        ({"eligible": [1, 2]}, "only 2 nodes are eligible"),
        ({"include": [1, 2, 3, 4]}, "4 seeds must be included"),
        ({"include": ["nobody"]}, "'nobody' is not a node"),
        ({"rescore_samples": 50}, "no effect"),
    ],
)
def test_bad_input(karate, options, message):
    with pytest.raises(gpufair.InputError, match=message):
        gpufair.optimise(karate, **{"k": 3} | options)


def test_an_outside_optimisers_proposals_are_checked(karate, monkeypatch):
    monkeypatch.setitem(OPTIMISERS, "wild", None)

    @gpufair.register("wild")
    @dataclass(frozen=True, kw_only=True)
    class Wild(Optimiser):
        def ask(self, state, search):
            return replace(state, seeds=state.seeds + 1000)

    with pytest.raises(gpufair.InputError, match="At step 1 it did not"):
        gpufair.optimise(karate, 3, algorithm="wild")
    with pytest.raises(gpufair.InputError, match="not built in"):
        gpufair.register("fairwolf")

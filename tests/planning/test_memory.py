"""A plan in tensors keeps to its memory budget, and survives running out."""

import gc
from functools import partial

import pytest
import torch

import gpufair
from tests.elsewhere import Memory, elsewhere

pytestmark = pytest.mark.filterwarnings(
    "ignore:The (widest set|memory budget|front scored)", "ignore:Standard errors"
)
TORCH, BUDGET = {"backend": "torch", "device": "cpu"}, 12_000_000


@pytest.fixture(scope="module")
def towns():
    return gpufair.load("planted:groups=6,size=250,inside=0.03,between=0.001")


def peak_of(work):
    with Memory() as memory, elsewhere():
        found = work()
    return found, memory.peak


@pytest.mark.parametrize(
    "options",
    [
        {"p": 0.2, "hops": None, "fairness": "maximin"},
        {"p": (0.03, 0.2), "hops": None, "attendance": 0.8, "at_least": ["0:1"]},
        {"p": 0.3, "hops": 4},
        {"p": 0.05},
    ],
)
@pytest.mark.slow
def test_a_plan_a_range_and_the_summary_keep_to_the_budget(towns, options):
    result, of_plan = peak_of(
        lambda: gpufair.plan(towns, 4, memory_budget=BUDGET, tolerance=0.05, **options, **TORCH)
    )
    summary, of_summary = peak_of(result.summary)
    assert BUDGET / 10 < max(of_plan, of_summary) <= 1.25 * BUDGET and "stand-in" in summary


@pytest.mark.triton
def test_walks_hold_their_marks_only_while_they_draw(towns):
    engine = {"backend": "triton", "device": "cuda" if torch.cuda.is_available() else "cpu"}
    with Memory() as memory:
        result = gpufair.plan(
            towns, 2, (0.01, 0.04), hops=None, tolerance=0.4, memory_budget=BUDGET, **engine
        )
    assert result.settings["ran_on"]["rows"].endswith("triton")
    gc.collect()  # Triton's interpreter leaves a kernel's arguments in a cycle of references.
    assert memory.peak <= 1.25 * BUDGET and memory.held < BUDGET / 10


@pytest.mark.filterwarnings("error:.*could not be made")
@pytest.mark.parametrize("progress", [0.002, 0.3, 0.9])
@pytest.mark.slow
def test_one_failure_anywhere_is_survived(karate, progress):
    plan = partial(gpufair.plan, karate, 2, (0.1, 0.2), hops=None, tolerance=0.1, **TORCH)
    with Memory() as whole:
        result = plan()
    with Memory() as whole_summary:
        result.summary()
    with Memory(fail_at=round(progress * whole.operators)) as memory:
        result = plan()
    first = 200  # Those before it find the knee, on the host.
    with Memory(fail_at=first + round(progress * (whole_summary.operators - first))) as later:
        summary = result.summary()
    assert memory.failures == later.failures == 1
    assert set(result.best.widest.seeds) & {0, 33} and "A random team" in summary


@pytest.mark.filterwarnings("error:.*could not be made")
@pytest.mark.slow
def test_a_device_with_far_less_than_the_budget(towns):
    with Memory(limit=BUDGET) as memory, pytest.warns(UserWarning, match="Memory ran out.*Free some"):
        result = gpufair.plan(towns, 4, 0.2, hops=None, tolerance=0.03, memory_budget=16 * BUDGET, **TORCH)
    assert memory.failures and result.best.certified_share > 0.7

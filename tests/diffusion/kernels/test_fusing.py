"""A plain function says when a kernel stands in for it, and `backend="torch"` turns every stand-in off."""

import re
from pathlib import Path

import numba
import pytest

import gpufair
from gpufair import fusing
from gpufair.optimisers import fused
from gpufair.optimisers.registry import SEARCHES


@pytest.mark.parametrize("name", sorted(fusing.PLAIN))
def test_a_plain_function_names_its_stand_ins_and_how_to_turn_them_off(name):
    (line,) = [line for line in fusing.PLAIN[name].__doc__.splitlines() if "optimisers/fused/" in line]
    # The files are read and not imported, since one of them needs Triton.
    files = [Path(fused.__file__).with_name(file) for file in ("cpu.py", "gpu.py")]
    standing_in = [file.name for file in files if f"\ndef {name}(" in file.read_text("utf-8")]
    assert standing_in and re.findall(r"\w+\.py", line) == standing_in
    assert 'backend="torch"' in line


@pytest.fixture
def no_kernels(monkeypatch):
    """Make any call of a numba kernel fail, whether or not it has been compiled already."""

    def refuse(kernel, *_):
        raise AssertionError(f"{kernel.__name__} was called.")

    monkeypatch.setattr(numba.core.registry.CPUDispatcher, "__call__", refuse, raising=False)


def test_the_default_backend_of_a_cpu_calls_kernels(karate, no_kernels):
    with pytest.raises(AssertionError, match="was called"):
        gpufair.Evaluator(karate, 0.1, device="cpu").evaluate([[0, 1]])


@pytest.mark.parametrize("model", ["ic", "lt", "threshold"])
def test_the_torch_backend_scores_with_no_kernel(karate, no_kernels, model):
    gpufair.Evaluator(karate, model=model, device="cpu", backend="torch").evaluate([[0, 1]])


@pytest.mark.parametrize("algorithm", SEARCHES)
def test_the_torch_backend_searches_with_no_kernel(karate, no_kernels, algorithm):
    settings = {"population": 8, "iterations": 2, "certify": False, "device": "cpu", "backend": "torch"}
    gpufair.optimise(karate, 3, 0.1, algorithm, **settings)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hops": None},
        {"attendance": 0.5},
        {"reached": [3], "include": [1]},
        {"model": "lt"},
        {"model": "threshold"},
    ],
)
def test_the_advice_for_ci_holds_with_a_bound_and_other_options(karate, no_kernels, options):
    gpufair.optimise(karate, 3, population=8, iterations=2, device="cpu", backend="torch", **options)

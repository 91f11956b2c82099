"""What can be shown of the CUDA path without a GPU."""

import math
from functools import partial
from pathlib import Path

import pytest
import torch
import torchgen
import yaml

import gpufair
from gpufair.optimisers.registry import SEARCHES
from gpufair.optimisers.wave import solve
from scripts.benchmarks.operators import Census, per_iteration
from tests.making import baselines_of, make_task, to_indicator

OPTIONS = [
    {},
    {"hops": None, "fairness": "maximin"},
    {"model": "lt", "fairness": "welfare"},
    {"p": "trivalency", "samples": "exact"},
]


def whole_torch_path(network, device):
    engine, found = {"device": device, "backend": "torch"}, []
    for options in OPTIONS:
        evaluator = gpufair.Evaluator(network, **options, **engine)
        found.append(evaluator.evaluate(network.index([[0, 5], [3, 4]]), errors=True).points.tolist())
        found.append(evaluator.evaluate(to_indicator([[0], [3, 4]], 34)).points.tolist())
    for algorithm in SEARCHES:
        settings = {"population": 12, "iterations": 7, "archive_size": 3}
        task = make_task(network, 4, algorithm, settings, p=0.2, include=[1], **engine)
        result = solve(task, 2, in_a_study=True)
        found += [result.runs, result.runs[0].knee, baselines_of(task)]
    return found


@pytest.mark.slow
def test_no_tensor_is_made_off_the_chosen_device(karate, device):
    """A tensor made without naming its device would land on `meta`, and fail or change the result."""
    wanted = whole_torch_path(karate, device)
    with torch.device("meta"):
        assert whole_torch_path(karate, device) == wanted


def has_cuda_kernel(operator, layouts):
    """By torchgen's copy of native_functions.yaml, since a CPU build registers no CUDA kernels."""
    entry = NATIVE[operator.name().removeprefix("aten::")]
    key = "CUDA"
    if torch.sparse_csr in layouts:
        key = "SparseCsrCUDA"
    elif (
        torch.sparse_coo in layouts or "_sparse_coo_tensor" in operator.name()
    ):  # A factory goes by its result.
        key = "SparseCUDA"
    tables = [entry, NATIVE.get(entry.get("structured_delegate"), {})]
    keys = {name for table in tables for names in table.get("dispatch", {}) for name in names.split(", ")}
    if "ufunc_inner_loop" in tables[0] or "ufunc_inner_loop" in tables[1]:
        keys.add("CUDA")
    return not keys or key in keys or any(name.startswith("Composite") for name in keys)


def native_functions():
    text = (Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml").read_text()
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return {entry["func"].partition("(")[0]: entry for entry in yaml.load(text, loader)}


NATIVE = native_functions()


@pytest.mark.slow
def test_every_operator_has_a_cuda_kernel(karate):
    with Census() as census:
        whole_torch_path(karate, "cpu")
    seen = [(operator, layouts) for operator, layouts in census.seen if operator.namespace == "aten"]
    assert any(torch.sparse_csr in layouts for _, layouts in seen)
    assert [pair for pair in seen if not has_cuda_kernel(*pair)] == []
    assert not has_cuda_kernel(torch.ops.aten.sort.stable, {torch.sparse_csr})
    assert not has_cuda_kernel(torch.ops.aten.to_mkldnn.default, {torch.strided})


@pytest.mark.slow
def test_floats_are_never_added_atomically(karate):
    class Watch(Census):
        def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
            atomic = (
                "scatter_add",
                "index_add",
                "scatter_reduce",
                "index_reduce",
                "index_put",
                "bincount",
                "cumsum",
            )
            if any(name in operator.name() for name in atomic):
                kinds.add(
                    args[0].is_floating_point()
                    and ("index_put" not in operator.name() or args[3:] == (True,))
                )
            if torch.sparse_csr in {getattr(arg, "layout", None) for arg in args} and "mm" in operator.name():
                parts = [arg.values() if arg.layout == torch.sparse_csr else arg for arg in args]
                whole.add(all(torch.equal(part, part.round()) for part in parts))
            return super().__torch_dispatch__(operator, types, args, kwargs)

    kinds, whole = set(), set()
    with Watch():
        whole_torch_path(karate, "cpu")
    assert kinds == {False}
    assert whole == {True}


def test_operators_and_waits_do_not_grow_with_the_batch(lesmis, device):
    search = partial(
        gpufair.optimise, lesmis, 5, 0.1, iterations=4, device=device, backend="torch", certify=False
    )
    counts = {
        per_iteration(partial(search, population=n, runs=runs)) for n, runs in ((20, 1), (400, 1), (20, 10))
    }
    assert len(counts) == 1
    launches, waits = counts.pop()
    assert launches <= 550
    assert 0 < waits <= 7


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_cuda_without_a_gpu_is_a_clear_error(karate):
    with pytest.raises(gpufair.InputError, match="'cuda' was asked for, but"):
        gpufair.Evaluator(karate, device="cuda")
    assert gpufair.Evaluator(karate).backend == "numba"


@pytest.mark.slow
def test_nothing_is_divided_by_a_python_number_or_multiplied_too_wide(karate, monkeypatch):
    """CUDA would multiply by the inverse, which is exact only for a power of 2."""

    class Watch(Census):
        def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
            if operator.name().startswith("aten::div") and not isinstance(args[1], torch.Tensor):
                mantissas.add(abs(math.frexp(args[1])[0]))
            if operator.name() in ("aten::mm", "aten::addmm") and args[-2].layout == torch.sparse_csr:
                widths.add(args[-1].shape[1])
            return super().__torch_dispatch__(operator, types, args, kwargs)

    mantissas, widths = set(), set()
    monkeypatch.setattr("gpufair.diffusion.kernels.torch.backend._CPU_PASS_BYTES", 1 << 33)
    with Watch():
        whole_torch_path(karate, "cpu")
        evaluator = gpufair.Evaluator(
            karate, 0.01, 1, 1, device="cpu", backend="torch", memory_budget=1 << 34
        )
        evaluator.evaluate(torch.zeros(1_100_000, 1, dtype=torch.int64))
    assert mantissas == {0.5}
    assert max(widths) == 65_536


def test_a_card_that_torch_has_no_code_for_gives_way_to_the_cpu(karate, monkeypatch):
    def ones(*shape, device=None, **more):
        if str(device).startswith("cuda"):
            raise RuntimeError(
                "CUDA error: no kernel image is available for execution on the device\nAnd so on."
            )
        return real(*shape, device=device, **more)

    real = torch.ones
    monkeypatch.setattr(torch, "ones", ones)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.warns(UserWarning, match="no kernel image.*whl/cu126.*The CPU is used"):
        assert gpufair.Evaluator(karate).backend == "numba"
    with pytest.warns(UserWarning, match="cu126"):
        assert gpufair.plan(karate, 2).settings["device"] == "cpu"
    with pytest.raises(gpufair.InputError, match=r"cu126.*--device cpu"):
        gpufair.Evaluator(karate, device="cuda")

import os
import shutil
import subprocess
import sys

import pytest

CODE = """
import numpy as np
from gpufair.diffusion.kernels.cpu.batches import first_fault
assert first_fault(np.array([[0, 1], [1, 1]]), np.zeros(2, np.int64), 1) == 1
print(sum(first_fault.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_kernels_are_cached_even_where_the_install_cannot_be_written(root, tmp_path):
    shutil.copytree(root / "gpufair", "gpufair", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "gpufair/diffusion/kernels/cpu/__pycache__").touch()  # A file in its place stops even root.
    (tmp_path / "blocked").touch()

    def cache_hits(home):
        surroundings = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        surroundings |= {"HOME": str(tmp_path / home), "XDG_CACHE_HOME": str(tmp_path / home)}
        return int(subprocess.check_output([sys.executable, "-c", CODE], env=surroundings))

    assert [cache_hits("home"), cache_hits("home"), cache_hits("blocked")] == [0, 1, 0]


def test_a_kernel_is_compiled_again_when_anything_that_it_takes_in_changes(root, monkeypatch):
    from gpufair.diffusion.kernels.cpu import compile
    from gpufair.planning.search import moves

    def version(changed):
        monkeypatch.setattr(compile, "_source", lambda name: real(name) + "#" * name.endswith(changed))
        return compile._version.__wrapped__(moves.__name__)

    real = compile._source
    taken_in = (".rules", ".greedy", ".surrogate", ".margins", ".floats", ".lanes")
    assert len({version(name) for name in ("nothing", *taken_in)}) == 1 + len(taken_in)
    assert moves.propose.__qualname__.endswith(version(".summary"))


def test_the_warm_up_compiles_the_very_kernel_that_a_search_calls():
    import gpufair
    from gpufair.planning.search import moves, surrogate, warm_up

    for rules in ({}, {"at_least": {"0": 1}, "fairness": "maximin"}):
        gpufair.plan(gpufair.load("karate"), 2, 0.1, tolerance=0.05, **rules)
    warm_up.warm_up()
    assert len(moves.propose.signatures) == len(surrogate.rate.signatures) == 1


def test_a_helper_that_fails_costs_only_time():
    from gpufair.diffusion.kernels.cpu import aside

    aside.start("key", "gpufair.no_such_module")
    aside.finish("key")
    assert aside._helpers.pop("key").returncode == 1


@pytest.mark.parametrize("damaged", ["*.nbc", "*.nbi"])
def test_a_damaged_cache_is_as_good_as_none_and_is_mended(tmp_path, damaged):
    from gpufair.diffusion.kernels.cpu.compile import _CheckedFiles

    files = _CheckedFiles(str(tmp_path), "kernel", "stamp")
    wanted = {"one": bytes(range(256)), "two": bytes(256)}
    for key, code in wanted.items():
        files.save(key, code)
    path = min(tmp_path.glob(damaged))
    whole = path.read_bytes()
    swapped = whole.replace(b"kernel.1", b"kernel.2")
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for content in (b"", whole[:-9], swapped, *flipped):
        path.write_bytes(content)
        try:
            found = files.load("one")
        except Exception:
            found = None
        assert found in (None, wanted["one"])
    files.save("one", wanted["one"])
    assert files.load("one") == wanted["one"]


@pytest.mark.slow
def test_damaged_machine_code_is_compiled_again(tmp_path):
    def cache_hits():
        surroundings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        return int(subprocess.check_output([sys.executable, "-c", CODE], env=surroundings))

    assert cache_hits() == 0
    (path,) = (tmp_path / "kernels").rglob("*first_fault*.nbc")
    content = path.read_bytes()
    start = content.index(b"\x7fELF") + 64 if sys.platform == "linux" else len(content) // 8
    path.write_bytes(content[:start] + b"\xff" * 512 + content[start + 512 :])
    assert [cache_hits(), cache_hits()] == [0, 1]

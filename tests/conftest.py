import json
import os
import re
from functools import wraps
from pathlib import Path
from types import SimpleNamespace

# The torch backend's waiting threads would otherwise spin on the other worker's core.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.update(OMP_NUM_THREADS="1", OMP_WAIT_POLICY="passive")

import pytest
import torch
from hypothesis import settings

import gpufair
from gpufair.cli.app import main
from gpufair.diffusion.kernels.cpu import threads

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"
# To find the faults that a machine with few cores hides.
if forced := int(os.environ.get("TEST_THREADS", 0)):
    torch.set_num_threads(forced)
    threads.core_limit = wraps(threads.core_limit.__wrapped__)(lambda: forced)
DEVICES = ["cpu", *(["cuda"] if torch.cuda.is_available() else [])]
ENGINES = [("cpu", "numba"), *((device, "torch") for device in DEVICES)]


@pytest.fixture(autouse=True)
def _own_surroundings(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith("GPUFAIR_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("GPUFAIR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=DEVICES)
def device(request):
    return request.param


@pytest.fixture(params=ENGINES, ids="-".join)
def engine(request):
    return dict(zip(("device", "backend"), request.param, strict=True))


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def examples():
    """Finds the bounded blocks of one language in a page of the manual."""
    return lambda page, language: re.findall(
        rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text("utf-8")
    )


@pytest.fixture
def shared(monkeypatch):
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the third-party data in ../shared, which is not part of the project")
    monkeypatch.setenv("GPUFAIR_DATA", str(folder / "data" / "networks"))
    return folder


@pytest.fixture
def cell(shared):
    """Loads one of the paper's networks as the 24 cells have it."""
    folder = shared / "data" / "networks"
    return lambda name: gpufair.load(name, folder / name / "core3-groups.csv", core=3, largest_component=True)


@pytest.fixture
def villages(shared):
    """Loads the 43 villages by caste, so many times over."""
    from scripts.benchmarks.race import villages

    return villages


@pytest.fixture(scope="session")
def karate():
    return gpufair.load("karate", group_column="club")


@pytest.fixture(scope="session")
def lesmis():
    return gpufair.load("lesmis")


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and requires the given exit status, unless that is None."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert status in (stop.value.code or 0, None), err
        return SimpleNamespace(
            out=out, err=err, json=json.loads(out) if "--json" in arguments and out else None
        )

    return run


@pytest.fixture
def write(tmp_path):
    def make(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return make

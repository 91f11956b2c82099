"""A study on several processes."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import gpufair
from gpufair.experiments import runner, store, workers
from gpufair.optimisers.registry import OPTIMISERS
from tests.experiments.studies import (
    PATIENCE_SECONDS,
    command,
    config_of,
    finished,
    pids,
    rows,
    wait_for,
)

pytestmark = pytest.mark.filterwarnings("error:A worker process failed")
run = partial(gpufair.experiment, device="cpu")

OWN_CODE = """
import os
import sys
from functools import partial
from pathlib import Path

import gpufair
from gpufair.optimisers.algorithms.nsga2 import NSGA2

with open("top-level.log", "a") as log:
    print("ran", file=log)
DAMPING = 1.0

@gpufair.register("chatty")
class Chatty(NSGA2):
    def init(self, search):
        Path(f"{os.getpid()}.pid").touch()
        print("in Python", sys.stdin.read())
        os.write(1, b"below Python")
        return super().init(search)

@gpufair.register("damped")
class Damped(gpufair.Model):
    def live(self, graph, random):
        return random(len(graph.p)) < graph.p * DAMPING

def least(reach, sizes, power):
    return (reach / sizes).amin(-1) ** power

gpufair.register("least")(partial(least, power=0.5))

def study():
    config = {"k": 3, "p": [0.2, 0.4], "runs": 2, "networks": ["karate"], "rescore_samples": 20}
    config |= {"model": "damped", "fairness": "least"}
    config |= {"algorithms": [{"name": "chatty", "settings": {"population": 8, "iterations": 3}}]}
    for workers in (1, 2):
        gpufair.experiment(config, f"out{workers}", workers=workers, device="cpu")
"""


@pytest.mark.slow
def test_any_number_of_workers_stores_the_same_rows(monkeypatch):
    others = [{"name": "degree"}, {"name": "greedy"}, {"name": "plan", "settings": {"tolerance": 0.1}}]
    config = config_of("fairwolf", "gfmogwo", "own", "islands", *others, networks=["karate", "lesmis"])
    config |= {"runs": 4, "runs_per_piece": 2}
    told = []
    writers = set()
    write_parquet = store.write_parquet

    def noted(*arguments):
        writers.add(threading.current_thread())
        write_parquet(*arguments)

    monkeypatch.setattr(store, "write_parquet", noted)
    for count in (1, 2, 3):
        run(config, f"out{count}", workers=count, progress=lambda *numbers: told.append(numbers))
        assert rows(f"out{count}") == rows("out1")
        assert told == sorted(told)
        assert told[-1][0] == told[-1][1]
        assert len(writers) == count  # Each other worker has a thread here.
        told.clear()
        writers.clear()


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["script.py"],
        ["-c", OWN_CODE + "study()"],
        ["-c", "import mine; mine.DAMPING = 0.5; mine.study()"],
    ],
    ids=["script without a main guard", "notebook", "module that was changed after its import"],
)
def test_a_users_own_code_runs_on_workers_as_it_stands(arguments, write):
    write("mine.py", OWN_CODE)
    write("script.py", OWN_CODE + "study()")
    ended = subprocess.run(
        [sys.executable, *arguments], input="", capture_output=True, text=True, timeout=PATIENCE_SECONDS
    )
    assert ended.returncode == 0, ended.stderr
    assert "failed" not in ended.stderr
    assert (ended.stdout + ended.stderr).count("in Python") == 4
    assert len(pids()) == 2
    assert rows("out2") == rows("out1")
    assert Path("top-level.log").read_text() == "ran\n"


@pytest.mark.slow
def test_an_optimiser_that_cannot_be_pickled_runs_in_the_caller():
    lock = threading.Lock()

    @gpufair.register("locking")
    class Locking(OPTIMISERS["nsga2"]):
        def ask(self, state, search):
            with lock:
                return super().ask(state, search)

    config = config_of("locking")
    run(config, "calm", workers=1)
    with pytest.warns(UserWarning, match="cannot pickle.*done in this process"):
        run(config, "out", workers=2)
    assert rows("out") == rows("calm")


@pytest.mark.slow
def test_a_killed_workers_wave_runs_in_the_caller(write):
    config = config_of("own", "fairwolf")
    run(config, "calm", workers=1)
    write("kill-workers", str(os.getpid()))
    with pytest.warns(UserWarning, match="it ended with status -9"):
        run(config, "out", workers=2)
    assert rows("out") == rows("calm")


@pytest.mark.slow
def test_an_optimiser_that_exits_in_a_worker_is_named(write):
    write("fail-in-ask", "SystemExit('enough')")
    with pytest.raises(gpufair.InputError, match=r"own failed on karate.*SystemExit: enough \(own.py"):
        run(config_of("own", "fairwolf"), "out", workers=2)
    assert len(pids()) == 2
    assert [json.loads(row)["label"] for row in rows("out")] == ["fairwolf"] * 4


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"), [(os.kill, signal.SIGINT), (os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)]
)
def test_a_signal_to_the_command_leaves_no_worker_behind(send, number, write, capfd):
    config_of()
    write("c.toml", "k = [2, 3, 4, 5]\nnetworks = ['karate']\nalgorithms = ['own']\nplugins = ['own.py']")
    write("0.hold", "")
    with command("--workers", "2") as process:
        wait_for(lambda: len(pids("held")) == 2, process)
        children = psutil.Process(process.pid).children(recursive=True)
        assert pids("held") <= {process.pid, *(child.pid for child in children)}
        try:
            send(process.pid, number)
            assert process.wait(PATIENCE_SECONDS) == (130 if number == signal.SIGINT else -number)
            wait_for(lambda: all(map(has_ended, children)))
        finally:
            Path("0.hold").unlink()
    assert "Traceback" not in capfd.readouterr().err


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(runner, "thread_count", lambda: 2)
    monkeypatch.setattr(runner, "free_bytes", lambda _: 1 << 40)


def test_by_default_a_tiny_study_starts_no_process(two_cores, monkeypatch):
    """The clock is the test's own, so that a busy machine does not make the study long."""
    started = []
    ticks = iter(range(10**9))
    monkeypatch.setattr(workers, "clock", lambda: next(ticks) / 1000)
    monkeypatch.setattr(workers, "_LOOK_SECONDS", 0.005)
    monkeypatch.setattr(workers, "_Worker", lambda *given: started.append(given))
    run(config_of("fairwolf", "own"), "out")
    assert len(finished()) == 4
    assert started == []


@pytest.mark.slow
def test_by_default_a_long_study_starts_a_process(two_cores):
    caller = os.getpid()

    @gpufair.register("endless")
    class Endless(OPTIMISERS["nsga2"]):
        """In the caller it goes on until a worker has begun."""

        def init(self, search):
            Path(f"{os.getpid()}.pid").touch()
            if os.getpid() == caller:
                for _ in range(PATIENCE_SECONDS * 10):
                    if len(list(Path().glob("*.pid"))) == 1:
                        time.sleep(0.1)
            return super().init(search)

    run(config_of("endless"), "out")
    assert len(pids()) == 2


@pytest.mark.parametrize("error", [OSError("no more processes"), RuntimeError("can't start new thread")])
def test_no_piece_is_lost_if_a_worker_cannot_start(error, monkeypatch):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(workers, "_Worker", refuse)
    with pytest.warns(UserWarning, match=str(error)):
        run(config_of("fairwolf"), "out", workers=2)
    assert len(finished()) == 2

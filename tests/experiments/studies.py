"""What the tests of the runner share: users' code, and ways to start, watch and read a study."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
from distributed import LocalCluster

PATIENCE_SECONDS = 180  # It only ends a test that would hang.
SMALL = {"population": 8, "iterations": 4}
PLUGIN = '''
import os
import signal
import time
from dataclasses import dataclass, replace
from pathlib import Path

import gpufair
from gpufair.optimisers.algorithms.nsga2 import NSGA2


@gpufair.register("own")
@dataclass(frozen=True, kw_only=True)
class Own(NSGA2):
    """Files in the working folder steer it, since a study does not resume with a plugin that has changed."""

    def init(self, search):
        Path(f"{os.getpid()}.pid").touch()
        if Path("kill-workers").exists() and Path("kill-workers").read_text() == str(os.getppid()):
            os.kill(os.getpid(), signal.SIGKILL)
        while any(len(list(Path().glob("out/runs/*.parquet"))) >= int(at.stem) for at in Path().glob("*.hold")):
            Path(f"{os.getpid()}.held").touch()
            time.sleep(0.01)
        self.check("init")
        return super().init(search)

    def ask(self, state, search):
        self.check("ask")
        return super().ask(state, search)

    def tell(self, state, scores, search):
        self.check("tell")
        return super().tell(state, scores, search)

    def check(self, method):
        if Path(f"fail-in-{method}").exists():
            raise eval(Path(f"fail-in-{method}").read_text())


@gpufair.register("islands")
@dataclass(frozen=True, kw_only=True)
class Islands(NSGA2):
    """Its runs swap their children, so that each depends on its batch."""

    def ask(self, state, search):
        state = super().ask(state, search)
        return replace(state, seeds=state.seeds.roll(1, 0))
'''


def config_of(*algorithms, **keys):
    """Two cells of a small study. An algorithm that is given by name gets the `SMALL` settings."""
    Path("own.py").write_text(PLUGIN)
    entries = [{"name": one, "settings": SMALL} if isinstance(one, str) else one for one in algorithms]
    grid = {"k": 3, "p": [0.1, 0.3], "runs": 2, "networks": ["karate"], "plugins": ["own.py"]}
    return grid | {"algorithms": entries} | keys


def rows(folder):
    """All that is stored of each run but its times, as plain values."""
    frame = pd.read_parquet(Path(folder, "runs")).drop(columns=["seconds", "anytime_seconds"])
    return frame.to_json(orient="records", double_precision=15, lines=True).splitlines()


def finished(folder="out"):
    return sorted(Path(folder).glob("runs/*.parquet"))


def pids(kind="pid"):
    """Of the processes in which the optimiser `own` has started, or is `held`."""
    return {int(path.stem) for path in Path().glob(f"*.{kind}")}


@contextmanager
def command(*more):
    """`gpufair experiment c.toml --out out` in a process group of its own. It is killed if it outlasts the block."""
    words = [sys.executable, "-m", "gpufair", "experiment", "c.toml", "--out", "out", *more]
    # Tests that a shell runs in the background inherit an ignored Ctrl-C, and would pass that on.
    hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        words, stdout=subprocess.DEVNULL, start_new_session=True, preexec_fn=hear
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert process is None or process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)


def local_cluster(**options):
    return LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=os.path.abspath("dask"),
        silence_logs=50,
        **options,
    )

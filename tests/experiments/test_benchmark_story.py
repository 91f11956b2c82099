"""A researcher's whole way through docs/benchmark.md, with the page's own files and commands."""

import shlex
import shutil
import subprocess
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import gpufair
from tests.service.conftest import running

PAGE = "docs/benchmark.md"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("node"), reason="needs Node")
def test_a_new_optimiser_is_raced_grown_joined_and_reported(examples, write, cli):
    blocks = examples(PAGE, "sh")[:2]
    experiment, _, serve, node, add, report = (
        shlex.split(line, comments=True) for line in "".join(blocks).splitlines()
    )
    config = examples(PAGE, "toml")[0]
    write("breeder.py", next(code for code in examples("docs/optimisers.md", "python") if "breeder" in code))
    write("race.toml", config)
    cli(*experiment[1:], "--workers", 1)
    first = {path: path.read_bytes() for path in Path("race/runs").iterdir()}

    write("race.toml", config.replace('"fairwolf"', '"fairwolf", "nsga2"').replace("runs = 5", "runs = 10"))
    done = cli(*experiment[1:], "--workers", 1, "--json").json
    assert done["pieces_run"] == done["pieces"] - len(first)
    assert all(path.read_bytes() == content for path, content in first.items())

    write("random.mjs", examples(PAGE, "js")[0])
    with running(*serve[2:-1]) as (url, *_):
        write(node[-1], subprocess.check_output([*node[:2], url, *node[3:-2]]))
    cli(*add[1:])
    cli(*report[1:])

    runs = pd.read_parquet("race/indicators.parquet").query("scoring == 'rescored'")
    outsider = "random (JavaScript)"
    assert runs.label.value_counts().to_dict() == {"breeder": 80, "fairwolf": 80, "nsga2": 80, outsider: 15}
    assert set(runs.evaluations) == {2000}
    best = runs.instance.map(lambda name: gpufair.instance(name).hypervolume)
    assert np.allclose(runs.hv_ratio, runs.hv / best) and runs.hv_ratio.between(0.2, 1).all()
    shared = runs[runs.instance.isin(node[3:-2])].groupby("label").hv_ratio.mean()
    assert shared["breeder"] > shared[outsider]

    # Each curve ends at the hypervolume that moocore gives the run's stored front.
    ends = pd.read_csv("race/anytime.csv").groupby(["cell", "label", "run"]).last()
    assert len(ends) == len(runs)
    for run in pd.read_parquet("race/runs").itertuples():
        front = np.column_stack([run.front_spread, run.front_fairness])
        expected = moocore.hypervolume(front, ref=[0, 0], maximise=True)
        assert ends.hv[run.cell, run.label, run.run] == pytest.approx(expected)
    page = Path("race/report/index.html").read_text("utf-8")
    assert outsider in page and "own word" in page

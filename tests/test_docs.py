"""The manual's examples run, and its links lead somewhere. Those of the service are in tests/service."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from gpufair.optimisers import registry


@pytest.fixture
def own_files(write, monkeypatch):
    monkeypatch.setitem(registry.OPTIMISERS, "breeder", None)  # so that it is taken out again
    write(
        "edges.csv", "from,to\n" + "".join(f"{n},{(n + step) % 40}\n" for n in range(40) for step in (1, 3))
    )
    write("groups.csv", "node,group\n" + "".join(f"{n},{'ab'[n < 15]}\n" for n in range(40)))


@pytest.mark.usefixtures("own_files")
@pytest.mark.parametrize("page", ["README.md", "docs/scoring.md", "docs/optimisers.md", "docs/planning.md"])
def test_the_first_example_runs(page, examples, capsys):
    exec(examples(page, "python")[0], {})
    assert re.search(r"0\.[0-9]", capsys.readouterr().out)


@pytest.mark.usefixtures("own_files")
def test_the_custom_optimiser_runs_from_a_config_and_beats_random_search(examples, write, cli):
    write("breeder.py", examples("docs/optimisers.md", "python")[1])
    cli("experiment", write("c.toml", examples("docs/optimisers.md", "toml")[0]), "--out", "out")
    volumes = pd.read_parquet("out/runs").groupby("label").hypervolume.mean()
    assert min(volumes["breeder mutation=0.5"], volumes["breeder mutation=1.0"]) > volumes["random"]


@pytest.mark.usefixtures("own_files")
def test_the_config_runs(examples, write, cli):
    cli("experiment", write("c.toml", examples("docs/experiments.md", "toml")[0]), "--out", "out")
    assert len(pd.read_parquet("out/runs")) == 2 * 2 * 2 * 3 * 3


def test_the_schools_commands_give_a_team_within_its_constraints(examples, write, cli):
    for name, content in zip(("friends.csv", "pupils.csv"), examples("docs/campaign.md", "csv"), strict=True):
        write(name, content)
    for line in "".join(examples("docs/campaign.md", "sh")).replace("\\\n", "").splitlines():
        assert "Warning" not in cli(*shlex.split(line)[1:]).err
    pupils = pd.read_csv("pupils.csv", index_col="pupil")
    front = json.loads(Path("team/result.json").read_text())["runs"][0]["front"]
    explained = json.loads(Path("why/explanation.json").read_text())["results"]
    for point, account in zip(front, explained, strict=True):
        team = pupils.loc[point["seeds"]]
        assert team.fee.str[1:].astype(int).sum() == point["cost"] <= 70
        assert (team.grade == 9).any() and (team.gender == "m").sum() <= 2
        assert account["spread"] == pytest.approx(point["spread"], abs=7 * point["spread_error"])


def test_links_lead_to_files_and_headings(root):
    pages, links = [root / "README.md", *root.glob("docs/*.md")], 0
    for page in pages:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target, links = page.parent / name if name else page, links + 1
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall("(?m)^#+ (.*)", target.read_text("utf-8"))
                slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in slugs, (page.name, name, anchor)
    assert links > len(pages)

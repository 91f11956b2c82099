"""The manual's examples run, and its links lead somewhere. Those of the service are in tests/service."""

import re
import shlex
import shutil

import pandas as pd
import pytest

import gpufair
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
    (plugin,) = (block for block in examples("docs/optimisers.md", "python") if "class Breeder" in block)
    write("breeder.py", plugin)
    cli("experiment", write("c.toml", examples("docs/optimisers.md", "toml")[0]), "--out", "out")
    volumes = pd.read_parquet("out/runs").groupby("label").hypervolume.mean()
    assert min(volumes["breeder mutation=0.5"], volumes["breeder mutation=1.0"]) > volumes["random"]


@pytest.mark.usefixtures("own_files")
@pytest.mark.slow
def test_the_config_runs(examples, write, cli):
    cli("experiment", write("c.toml", examples("docs/experiments.md", "toml")[0]), "--out", "out")
    assert len(pd.read_parquet("out/runs")) == 2 * 2 * 2 * 3 * 3


def commands(blocks):
    """The arguments of each `gpufair` line."""
    return [shlex.split(line, comments=True)[1:] for line in "".join(blocks).replace("\\\n", "").splitlines()]


def test_the_readme_shows_what_its_commands_print(examples, root, cli):
    lines = re.findall("scripts/gpufair (?:optimise|plan) .*\n", (root / "README.md").read_text("utf-8"))
    for command, shown in zip(commands(lines), examples("README.md", "text"), strict=True):
        assert shown in cli(*command).out


def test_the_guide_runs_and_shows_what_is_printed(examples, write, cli):
    write("survey.csv", examples("docs/campaign.md", "csv")[0])
    done = [cli(*command) for command in commands(examples("docs/campaign.md", "sh"))]
    assert not any("Warning" in one.out + one.err for one in done[:4])
    assert examples("docs/campaign.md", "text")[0] in done[1].out
    assert done[1].err.startswith(examples("docs/inputs.md", "text")[0])
    assert len(gpufair.load_result("team").best.front) > 3 and re.search(
        "Declined or excluded: Lev. Dismissed: nobody", done[3].out
    )


@pytest.mark.slow
def test_choosing_p_has_the_figures_of_its_commands(examples, root, shared, cli):
    for name in ("villages", "insurance"):
        shutil.copytree(shared / "data/networks" / name, name)
    rows = re.findall(r"(?m)^\| (?:loans|insurance).*", (root / "docs/choosing-p.md").read_text("utf-8"))
    for command, row in zip(commands(examples("docs/choosing-p.md", "sh")), rows, strict=True):
        found, (_, _, p, _, _, auc, gain, _, _) = cli(*command, "--json").json, row.split("|")
        assert found["p"] == pytest.approx(float(p.split()[0]), rel=0.15)
        assert found["check"]["auc"] == pytest.approx(float(auc), abs=0.015)
        assert found["check"]["gain"] == pytest.approx(float(gain), abs=2, rel=0.05)
        assert found["check"]["holds"] == ("--took-up" in command)


@pytest.mark.slow
def test_the_timed_example_runs(root, shared, cli):
    shutil.copy(next((shared / "data/networks/hospital").glob("*.gz")), "contacts.txt")
    line = re.search("gpufair plan .*", (root / "docs/timed.md").read_text("utf-8"))[0]
    assert "of 75 people" in " ".join(cli(*commands([line])[0]).out.split())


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

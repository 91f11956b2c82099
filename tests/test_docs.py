"""The manual's examples run, and its links lead somewhere. Those of the service are in tests/service."""

import re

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
@pytest.mark.parametrize("page", ["README.md", "docs/scoring.md", "docs/optimisers.md"])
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

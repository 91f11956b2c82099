"""docs/paper.md: its evaluator gives the kernels' counts, and its tables lead to real functions."""

import re

import numpy as np
import pytest
import torch

import gpufair
from gpufair.evaluation.calls import call_key


@pytest.mark.parametrize(("p", "samples"), [(0.1, 10), (0.37, 3), (1, 1)])
def test_the_plain_evaluator_gives_the_counts_of_the_kernels(examples, lesmis, engine, p, samples):
    page = {}
    exec(examples("docs/paper.md", "python")[0], page)
    arcs = torch.tensor(np.stack([lesmis.arcs.sources(), lesmis.arcs.targets])).long()
    groups = torch.tensor(lesmis.cells).long()
    seeds = torch.rand(40, lesmis.num_nodes, generator=torch.Generator().manual_seed(0)).topk(5).indices
    key = int(call_key(seed=7, call=0)[0])
    counts = page["count_activations"](arcs, groups, seeds, p, samples, key)
    spread, fairness = page["objectives"](counts, groups, samples)

    scores = gpufair.Evaluator(lesmis, p, samples=samples, seed=7, **engine).evaluate(seeds)
    assert torch.equal((scores.reach.cpu() * samples).round(), counts)
    torch.testing.assert_close(scores.spread.cpu(), spread)
    torch.testing.assert_close(scores.fairness.cpu(), fairness)


def test_each_function_is_in_the_file_that_the_page_names(root):
    links = re.findall(r"\[`(\w+)`\]\((.*?)\)", (root / "docs/paper.md").read_text("utf-8"))
    assert len(links) > 30
    for name, path in links:
        assert re.search(rf"(def|class) {name}\b", (root / "docs" / path).read_text("utf-8")), name


def test_no_equation_or_line_is_left_out(root):
    page = (root / "docs/paper.md").read_text("utf-8")
    equations = set()
    for first, joint, last in re.findall(r"Eq\. (\d+)(?:(,| to| and) (\d+))?", page):
        equations |= {*range(int(first), int(last) + 1)} if joint else {int(first)}
    lines = re.findall(r"\d+", " ".join(re.findall(r"(?m)^\| ([\d, ]+) \|", page)))
    assert equations == set(range(1, 43))
    assert sorted(map(int, lines)) == list(range(1, 23))

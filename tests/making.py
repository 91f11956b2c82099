"""The package's inner objects, from the keywords of its public functions."""

import torch

from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import make_model
from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.task import Scorers
from gpufair.planning.comparisons import compare_with_baselines
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling
from gpufair.values import pick


def make_ranges(network, p, model="ic"):
    return Diffusion(p, make_model(model=model)).on(network).ranges


def make_scorer(network, samples=10, **keywords):
    return Scorer.of(Problem.of(network, keywords | {"k": 1}), samples, pick(Hardware, keywords))


def make_task(network, k, algorithm, settings, **keywords):
    problem = Problem.of(network, keywords | {"k": k})
    return Scorers(problem, pick(Sampling, keywords), pick(Hardware, keywords), PLANNER).task(
        algorithm, settings
    )


def baselines_of(task):
    return compare_with_baselines(Sampler.on(task.rescorer), 0)


def to_indicator(sets, nodes):
    """Seed sets of any sizes as a sparse `[sets, nodes]` tensor."""
    entries = [(row, node) for row, seeds in enumerate(sets) for node in seeds]
    places, ones = torch.tensor(entries, device="cpu").T, torch.ones(len(entries), device="cpu")
    return torch.sparse_coo_tensor(places, ones, (len(sets), nodes), device="cpu", check_invariants=True)

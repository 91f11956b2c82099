"""The package's inner objects, from the keywords of its public functions."""

from gpufair.kernels.devices import Hardware
from gpufair.optimisers import task as optimise
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling
from gpufair.values import pick


def make_scorer(network, samples=10, **keywords):
    return Problem.of(network, keywords | {"k": 1}).scorer(samples, pick(Hardware, keywords))


def make_task(network, k, algorithm, settings, **keywords):
    problem = Problem.of(network, keywords | {"k": k})
    return optimise.make_task(
        problem, algorithm, settings, pick(Sampling, keywords), pick(Hardware, keywords)
    )

"""Lets pymoo's algorithms search for seed sets, with a local or a remote evaluator.

A solution is a row of k node indices, ascending.
"""

from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from gpufair.errors import needs_extra, whole_number
from gpufair.problem.scores import Scores

with needs_extra("pymoo"):
    from pymoo.core.crossover import Crossover
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.core.sampling import Sampling

__all__ = ["SeedSetProblem", "SetCrossover", "SetMutation", "SetSampling"]


class _Labelled(Protocol):
    @property
    def labels(self) -> Sequence[Hashable]: ...


class _Evaluator(Protocol):
    """What `gpufair.Evaluator` and the evaluator of a `gpufair.Client` have in common."""

    @property
    def network(self) -> _Labelled: ...

    def evaluate(self, seeds: np.ndarray) -> Scores: ...


class SeedSetProblem(Problem):
    """The choice of k seeds as a pymoo problem. A whole generation is scored in one call of `evaluate`.

    pymoo minimises, so `F` is the negated spread and fairness.
    """

    def __init__(self, evaluator: _Evaluator, k: int) -> None:
        self.nodes = len(evaluator.network.labels)
        super().__init__(
            n_var=whole_number("k", k, 1, self.nodes), n_obj=2, xl=0, xu=self.nodes - 1, vtype=int
        )
        self.evaluator = evaluator

    def labels(self, solutions: np.ndarray) -> list[list[Hashable]]:
        """`[sets, k]` solutions as seed sets of the user's labels."""
        labels = self.evaluator.network.labels
        return [[labels[node] for node in row] for row in np.atleast_2d(solutions).astype(int)]

    def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], *args: object, **kwargs: object) -> None:
        out["F"] = -self.evaluator.evaluate(x.astype(np.int64)).points.cpu().numpy()

    def __deepcopy__(self, _: object) -> "SeedSetProblem":
        """pymoo copies the problem into its history, and a connection or a device cannot be copied."""
        return self


class SetSampling(Sampling):
    """Draws seed sets uniformly at random."""

    def _do(
        self,
        problem: SeedSetProblem,
        n_samples: int,
        *args: object,
        random_state: np.random.Generator | None = None,
        **kwargs: object,
    ) -> np.ndarray:
        random = np.random.default_rng(random_state)
        return np.sort([random.choice(problem.nodes, problem.n_var, replace=False) for _ in range(n_samples)])


class SetCrossover(Crossover):
    """Each of two children is k distinct nodes from the union of the two parents."""

    def __init__(self, prob: float = 0.9) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob)

    def _do(
        self,
        problem: SeedSetProblem,
        parents: np.ndarray,
        *args: object,
        random_state: np.random.Generator | None = None,
        **kwargs: object,
    ) -> np.ndarray:
        union = np.sort(np.concatenate(parents, -1))  # [matings, 2k]
        # The children take the nodes with the least random keys. A node's second copy gets 1 more, and so comes last.
        keys = np.random.default_rng(random_state).random((2, *union.shape)) + (
            np.diff(union, prepend=-1) == 0
        )
        return np.sort(np.take_along_axis(union[None], keys.argsort()[..., : problem.n_var], -1))


class SetMutation(Mutation):
    """With probability `prob`, one seed is swapped for an outsider."""

    def __init__(self, prob: float = 0.2) -> None:
        super().__init__(prob=prob)

    def _do(
        self,
        problem: SeedSetProblem,
        sets: np.ndarray,
        *args: object,
        random_state: np.random.Generator | None = None,
        **kwargs: object,
    ) -> np.ndarray:
        random = np.random.default_rng(random_state)
        n, k = sets.shape
        sets = np.sort(sets)
        if k < problem.nodes:
            rank = random.integers(problem.nodes - k, size=n)  # Among the nodes that are not in the set.
            seeds_before = (sets - np.arange(k) <= rank[:, None]).sum(1)
            sets[np.arange(n), random.integers(k, size=n)] = rank + seeds_before
        return np.sort(sets)

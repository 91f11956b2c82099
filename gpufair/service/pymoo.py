"""pymoo over a local or a remote evaluator. A solution is a row of k node indices, ascending."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gpufair.errors import needs_extra, whole_number

with needs_extra("pymoo"):
    from pymoo.core.crossover import Crossover
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.core.sampling import Sampling

if TYPE_CHECKING:
    from gpufair.api.evaluator import Evaluator
    from gpufair.service.client import RemoteEvaluator

__all__ = ["SeedSetProblem", "SetCrossover", "SetMutation", "SetSampling"]


class SeedSetProblem(Problem):
    """pymoo minimises, so `F` is the negated spread and fairness. A generation is one call of `evaluate`."""

    def __init__(self, evaluator: "Evaluator | RemoteEvaluator", k: int) -> None:
        self.nodes = evaluator.network.num_nodes
        super().__init__(
            n_var=whole_number("k", k, 1, self.nodes), n_obj=2, xl=0, xu=self.nodes - 1, vtype=int
        )
        self.evaluator = evaluator

    def labels(self, solutions: np.ndarray) -> list[list[Any]]:
        """`[n, k]` solutions as seed sets of the user's labels."""
        labels = self.evaluator.network.labels
        return [[labels[node] for node in row] for row in np.atleast_2d(solutions).astype(int)]

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = -self.evaluator.evaluate(x.astype(np.int64)).points.cpu().numpy()

    def __deepcopy__(self, _: Any) -> "SeedSetProblem":
        """pymoo copies the problem into its history, and a connection or a device cannot be copied."""
        return self


def _generator(given: dict[str, Any]) -> np.random.Generator:
    return given.get("random_state") or np.random.default_rng()


class SetSampling(Sampling):
    """Uniform random sets."""

    def _do(self, problem: SeedSetProblem, n_samples: int, *args: Any, **kwargs: Any) -> np.ndarray:
        random = _generator(kwargs)
        return np.sort([random.choice(problem.nodes, problem.n_var, replace=False) for _ in range(n_samples)])


class SetCrossover(Crossover):
    """Each of two children is k distinct nodes from the union of the two parents."""

    def __init__(self, prob: float = 0.9) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob)

    def _do(self, problem: SeedSetProblem, parents: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        union = np.sort(np.concatenate(parents, -1))  # [matings, 2k]
        keys = _generator(kwargs).random((2, *union.shape)) + (np.diff(union, prepend=-1) == 0)
        return np.sort(np.take_along_axis(union[None], keys.argsort()[..., : problem.n_var], -1))


class SetMutation(Mutation):
    """With probability `prob`, one seed is swapped for an outsider."""

    def __init__(self, prob: float = 0.2) -> None:
        super().__init__(prob=prob)

    def _do(self, problem: SeedSetProblem, sets: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        random, (n, k), sets = _generator(kwargs), sets.shape, np.sort(sets)
        if k < problem.nodes:
            rank = random.integers(problem.nodes - k, size=n)  # among the nodes that are not in the set
            sets[np.arange(n), random.integers(k, size=n)] = rank + (
                sets - np.arange(k) <= rank[:, None]
            ).sum(1)
        return np.sort(sets)

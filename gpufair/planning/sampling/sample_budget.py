"""How many samples a tolerance asks for, and how much work and memory they may take.

The unit of work is the time that it takes to draw one entry of an RR set.
"""

from dataclasses import dataclass, replace

from gpufair.diffusion.guessing.guessing import guesses_of
from gpufair.diffusion.kernels.devices import CPU, Budget, Hardware, default_budget, free_bytes
from gpufair.errors import number_between
from gpufair.problem.problem import Problem

# The relative error that a plan aims for by default, and the range that a user may ask for.
USUAL_TOLERANCE = 0.01
LEAST_TOLERANCE = 1e-4
_MOST_TOLERANCE = 0.5
WORK_OF_AN_RR_SET = 4  # The fixed cost of one, beside its entries.
_BYTES_FOR_WORK = 8  # An entry takes so much memory, with its share of the weights and of the cover.
# A good seed set should cover this many RR sets, divided by the tolerance squared. The upper confidence bound on the
# optimum is then about 1.5 tolerances above its sample mean.
_COVERED_RR_SETS = 10
# Each seed should cover this many, divided by the tolerance. With fewer, luck decides between seeds by more than half
# of the tolerance.
_RR_SETS_FOR_A_SEED = 15
# At the usual tolerance. It comes to a few tenths of a second for a small seed set.
_WORK_FOR_A_SEED = 300_000
_FEWEST_SEEDS = 50  # A smaller seed set still gets the work of so many.
_PASSES = 0.5  # A large network may take so many passes over it, at the usual tolerance.
_WORK_OF_A_NODE = 8  # What a node costs in such a pass, beside its arcs.
_BYTES_FOR_AN_ARC = 40  # The RR sets must grow with the network, and so does their default memory.


@dataclass(frozen=True)
class SampleBudget:
    """The samples, work and memory that a `tolerance` calls for on one problem.

    Attributes:
        size: the work of one pass over the network.
        memory: what the RR sets and the search on them may take.
    """

    tolerance: float
    problem: Problem
    size: int
    memory: Budget

    @classmethod
    def of(cls, problem: Problem, tolerance: float, hardware: Hardware) -> "SampleBudget":
        network = problem.network
        arcs = max(one.num_tries for one in (network, *guesses_of(network)))
        memory = hardware.memory_budget or max(
            default_budget(CPU), min(_BYTES_FOR_AN_ARC * arcs, free_bytes(CPU) // 3)
        )
        tolerance = number_between("tolerance", tolerance, LEAST_TOLERANCE, _MOST_TOLERANCE)
        return cls(tolerance, problem, arcs + _WORK_OF_A_NODE * network.num_nodes, Budget(memory))

    def loosened(self, factor: float) -> "SampleBudget":
        """The same budget, with the tolerance multiplied by `factor`."""
        return replace(self, tolerance=min(factor * self.tolerance, _MOST_TOLERANCE))

    @property
    def seeds(self) -> int:
        return self.problem.feasible.most

    @property
    def precision(self) -> float:
        """The usual tolerance divided by this one: 1 by default, and more at a tighter tolerance."""
        return USUAL_TOLERANCE / self.tolerance

    def rounds(self, usual: float) -> int:
        """The rounds of an iteration that by default has the `usual`. They grow with precision, up to twofold."""
        return max(round(usual * min(self.precision, 2)), 1)

    @property
    def rr_sets_for_a_seed(self) -> float:
        return _RR_SETS_FOR_A_SEED / self.tolerance

    @property
    def covered_rr_sets(self) -> float:
        """How many independent RR sets a good seed set should cover."""
        return max(_COVERED_RR_SETS / self.tolerance**2, self.rr_sets_for_a_seed * self.seeds)

    @property
    def base_work(self) -> float:
        """The part of `work` that does not grow with the network. Optional steps must fit within it."""
        return max(self.precision, self.precision**2) * _WORK_FOR_A_SEED * max(self.seeds, _FEWEST_SEEDS)

    @property
    def work(self) -> float:
        """The usual work of a plan. More is done only once a front has been seen to need it."""
        return self.base_work + self.precision**2 * _PASSES * self.size

    @property
    def room(self) -> float:
        """The most work whose RR sets fit the memory."""
        return self.memory.bytes / _BYTES_FOR_WORK

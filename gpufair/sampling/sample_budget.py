"""How many samples a tolerance asks for, and how much work they may take. Work is counted in entries of rows."""

from dataclasses import dataclass, replace

from gpufair.errors import number_between
from gpufair.kernels.devices import CPU, Budget, Hardware, default_budget, free_bytes
from gpufair.problem.problem import Problem
from gpufair.surveys.guessing import guesses_of

USUAL_TOLERANCE = 0.01
LEAST_TOLERANCE = 1e-4
_MOST_TOLERANCE = 0.5
WORK_OF_AN_RR_SET = 4  # Beside its entries.
_BYTES_FOR_WORK = 8  # An entry, and its share of the row's worth and of the cover.
_COVERED_RR_SETS = (
    10  # Over the tolerance squared. The limit on the optimum is then about 1.5 tolerances above its samples.
)
_RR_SETS_FOR_A_SEED = (
    15  # Over the tolerance. With fewer, luck decides between seeds by more than half of it.
)
# At the usual tolerance: a few tenths of a second for a small team.
_WORK_FOR_A_SEED = 300_000
_FEWEST_SEEDS = 50
_PASSES = 0.5  # A large network may take so many passes over it, at the usual tolerance.
_WORK_OF_A_NODE = 8  # In a pass, beside its arcs.
_BYTES_FOR_AN_ARC = 40  # Rows must grow with the network, and so does their default budget.


@dataclass(frozen=True)
class SampleBudget:
    """`size` is the work of a pass over the network, and `memory` what rows and their search may take."""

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
        return replace(self, tolerance=min(factor * self.tolerance, _MOST_TOLERANCE))

    @property
    def seeds(self) -> int:
        return self.problem.allowed.most

    @property
    def precision(self) -> float:
        """1 at the usual tolerance, and more at a tighter one."""
        return USUAL_TOLERANCE / self.tolerance

    @property
    def rr_sets_for_a_seed(self) -> float:
        return _RR_SETS_FOR_A_SEED / self.tolerance

    @property
    def covered_rr_sets(self) -> float:
        """How many independent rows a good set should meet."""
        return max(_COVERED_RR_SETS / self.tolerance**2, self.rr_sets_for_a_seed * self.seeds)

    @property
    def base_work(self) -> float:
        """The part of `work` that does not grow with the network. Extras are done only within it."""
        return max(self.precision, self.precision**2) * _WORK_FOR_A_SEED * max(self.seeds, _FEWEST_SEEDS)

    @property
    def work(self) -> float:
        """More than this is done only once a front has been seen to need it."""
        return self.base_work + self.precision**2 * _PASSES * self.size

    @property
    def room(self) -> float:
        """The work whose rows fit the memory."""
        return self.memory.bytes / _BYTES_FOR_WORK

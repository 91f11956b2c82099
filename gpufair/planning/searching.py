"""Setting the search going: on which oracle, with which mover, from which sets and for how long."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufair.covering.cover import ReachOracle
from gpufair.kernels.cpu.compile import compile_aside
from gpufair.kernels.cpu.threads import thread_count
from gpufair.planning.candidates import PricedCover, interleaved
from gpufair.planning.certificate import Certifier
from gpufair.planning.search.exact import ClosedForm
from gpufair.planning.search.front import Front
from gpufair.planning.search.local_search import CLIMBERS, ParetoLocalSearch
from gpufair.planning.search.move_generator import KernelMoveGenerator, MoveGenerator
from gpufair.planning.search.moves import propose
from gpufair.planning.search.surrogate import Surrogate
from gpufair.problem.allowed import Allowed
from gpufair.problem.maximising import best_set
from gpufair.problem.ranking import highest, rank_within_kind
from gpufair.problem.rules import Rules
from gpufair.sampling.sampler import Sampler

# Past this size, a round on the closed form costs more than it gains over one on rows. Torch's costs more than numba's.
MOST_EXACT_SIZE = 500_000
_MOST_EXACT_SIZE_IN_TORCH = 200_000
# At the usual tolerance. On rows, the last small gains would be noise.
_ROUNDS = 14
_EXACT_ROUNDS = 18
_SEEDS_FOR_A_ROUND = 10  # A round moves a few seeds, so large teams take more: up to so many times as many.
_MOST_GROWTH = 2.5
_LONGEST = 5  # Times the least number of rounds.
# Of the tolerance: a gain below this ends the search.
_SLACK = 1 / 6
_EXACT_SLACK = 1 / 30


class Found(NamedTuple):
    """`sets` has node indices, by falling spread. `front` has their scores as the search saw them."""

    sets: list[np.ndarray]
    front: Front
    evaluations: int
    progress: float


def search(sampler: Sampler, priced: PricedCover, seed: int, precision: float) -> Iterator[Found]:
    """The front after each round. `priced.allowed` may be for a smaller plan than the sampler's."""
    oracle: ReachOracle = priced.cover
    allowed = priced.allowed
    starts = priced.starts
    size = sampler.sample_budget.size
    most_exact = _MOST_EXACT_SIZE_IN_TORCH if sampler.scorer.in_tensors else MOST_EXACT_SIZE
    rounds = _ROUNDS
    slack = _SLACK
    if sampler.scorer.is_exact and len(sampler.parts) == 1 and size <= most_exact:
        oracle, allowed, starts = _on_closed_form(sampler, priced)
        rounds = _EXACT_ROUNDS
        slack = _EXACT_SLACK
    if sampler.problem.notion.equity_weight is not None or callable(sampler.problem.notion.fairness):
        starts = starts + _weak_starts(sampler, oracle.nodes, allowed, seed)
    least = max(
        round(min(precision, 2) * min(rounds + allowed.most / _SEEDS_FOR_A_ROUND, _MOST_GROWTH * rounds)), 1
    )
    climb = ParetoLocalSearch(
        oracle,
        make_move_generator(sampler, allowed),
        sampler.scorer.host_objective,
        allowed,
        starts[:CLIMBERS],
        seed,
    )
    tolerance = sampler.sample_budget.tolerance
    is_equity = sampler.problem.notion.equity_weight is not None
    # Equity's fair end needs no long search. The wide end needs none once the bound shows that little is left.
    proved = (1 - tolerance) * priced.bound / sampler.weighting.whole
    enough = proved if is_equity and oracle is priced.cover else np.inf
    for done, front in enumerate(climb.rounds(least, _LONGEST * least, slack * tolerance, enough), 1):
        sets = [np.sort(oracle.nodes[seeds[seeds >= 0]]) for seeds in front.sets]
        yield Found(sets, front, climb.evaluations, done / max(least, done + 2))


def _moves_in_kernels(sampler: Sampler) -> bool:
    return not callable(sampler.problem.notion.fairness)


def start_warm_up(sampler: Sampler) -> None:
    """On a first run, a spare core compiles the moves while the rows are drawn. It saves a third of that run."""
    if _moves_in_kernels(sampler) and thread_count() > 1:
        compile_aside(propose, "gpufair.planning.search.warm_up")


def make_move_generator(sampler: Sampler, allowed: Allowed) -> MoveGenerator:
    objective = sampler.scorer.host_objective
    surrogate = Surrogate.of(objective, sampler.problem.network)
    rules = Rules.of(allowed)
    if _moves_in_kernels(sampler):
        return KernelMoveGenerator(surrogate, rules, sampler.weighting.whole)
    from gpufair.planning.search.tensor_move_generator import TensorMoveGenerator

    return TensorMoveGenerator(objective, surrogate, rules, sampler.sample_budget.memory.bytes)


def _on_closed_form(sampler: Sampler, priced: PricedCover) -> tuple[ReachOracle, Allowed, list[np.ndarray]]:
    """Every node is a candidate here. They are ranked by their exact reach alone, overall and within their cell."""
    whole = sampler.problem.allowed
    old = priced.cover.nodes
    alone = Certifier(sampler.scorer, whole).at_required[1]
    cells = sampler.problem.network.cells[whole.candidates]
    rankings = [
        whole.candidates[highest(priority, len(priority))]
        for priority in (alone, -rank_within_kind(alone, cells))
    ]
    nodes = interleaved(whole.required, [*rankings, old])
    place = np.empty(sampler.problem.network.num_nodes, np.int64)
    place[nodes] = np.arange(len(nodes))
    allowed = whole.among(nodes).within(priced.allowed.most, priced.allowed.budget)
    strongest = best_set(allowed, alone[np.searchsorted(whole.candidates, nodes[allowed.candidates])])
    return (
        ClosedForm(sampler.scorer, nodes),
        allowed,
        [strongest, *(place[old[seeds]] for seeds in priced.starts)],
    )


def _weak_starts(sampler: Sampler, nodes: np.ndarray, allowed: Allowed, seed: int) -> list[np.ndarray]:
    """Ever weaker nodes, shared among the cells by size: even shares are often easiest to have with no hub."""
    network = sampler.problem.network
    random = np.random.default_rng(seed)
    starts = []
    degrees = network.arcs.degrees()[nodes[allowed.candidates]]
    cells = network.cells[nodes[allowed.candidates]]
    for weakening in ((0, 0.1, 0.3, 1) if allowed.is_simple else (0, 0.3)) if len(cells) else ():
        level = np.quantile(degrees, 1 - weakening * random.random())
        starts.append(
            best_set(
                allowed,
                network.partition.cell_sizes[cells]
                / (rank_within_kind(-np.abs(degrees - level), cells) + 0.5),
            )
        )
    return starts

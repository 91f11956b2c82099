"""Sets the local search going: it chooses the oracle, the move generator, the starts and the number of rounds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compile_aside
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.network.network import Network
from gpufair.planning.candidates import PricedCover, interleaved
from gpufair.planning.certificate import Certifier
from gpufair.planning.covering.cover import ReachOracle
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.exact import ClosedForm
from gpufair.planning.search.front import Front
from gpufair.planning.search.local_search import CLIMBERS, ParetoLocalSearch
from gpufair.planning.search.move_generator import MoveGenerator
from gpufair.planning.search.moves import propose
from gpufair.planning.search.own_fairness import OwnFairnessMoveGenerator
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import best_set
from gpufair.problem.ranking import highest, rank_within_kind
from gpufair.problem.rules import unpadded

# Past this size of network, a round on the closed form costs more than it gains over one on RR sets.
MOST_EXACT_SIZE = 500_000
_MOST_EXACT_SIZE_IN_TORCH = 200_000  # The closed form costs more in torch than in numba.
# The least rounds at the usual tolerance. On RR sets there are fewer, since the last small gains would be noise.
_ROUNDS = 14
_EXACT_ROUNDS = 18
_SEEDS_FOR_A_ROUND = 10  # A round moves only a few seeds, so there is one more for each so many seeds,
_MOST_GROWTH = 2.5  # up to so many times the rounds.
_LONGEST = 5  # A search that keeps gaining ends after so many times its least rounds.
_SLACK = 1 / 6  # A gain of less than this share of the tolerance ends the search.
_EXACT_SLACK = 1 / 30
# A weak start's degree is up to this share of the nodes below the highest.
_WEAKENINGS = 0, 0.1, 0.3, 1
_FEWER_WEAKENINGS = 0, 0.3  # Under a budget or quotas, where each start is dear to make.


class Found(NamedTuple):
    """What a search has found so far.

    Attributes:
        sets: seed sets of node indices, by falling spread.
        front: their scores, as the search saw them.
        evaluations: how many seed sets it has scored.
        progress: about what share of it is done.
    """

    sets: list[np.ndarray]
    front: Front
    evaluations: int
    progress: float


def search(sampler: Sampler, priced: PricedCover, seed: int, precision: float) -> Iterator[Found]:
    """Run the local search, and yield what it has found after each round.

    `priced.feasible` may be for a smaller plan than the sampler's. The rounds grow with the `precision`.
    """
    oracle: ReachOracle = priced.cover
    feasible = priced.feasible
    starts = priced.starts
    metric = sampler.problem.metric
    is_equity = metric.equity_weight is not None
    most_exact = _MOST_EXACT_SIZE_IN_TORCH if sampler.scorer.in_tensors else MOST_EXACT_SIZE
    rounds = _ROUNDS
    slack = _SLACK
    if sampler.scorer.is_exact and len(sampler.at_each_p) == 1 and sampler.sample_budget.size <= most_exact:
        oracle, feasible, starts = _on_closed_form(sampler, priced)
        rounds = _EXACT_ROUNDS
        slack = _EXACT_SLACK
    if is_equity or callable(metric.fairness):
        starts = starts + _weak_starts(sampler.problem.network, oracle.nodes, feasible, seed)
    least = max(
        round(min(precision, 2) * min(rounds + feasible.most / _SEEDS_FOR_A_ROUND, _MOST_GROWTH * rounds)), 1
    )
    climb = ParetoLocalSearch(oracle, make_move_generator(sampler, feasible), starts[:CLIMBERS], seed)
    tolerance = sampler.sample_budget.tolerance
    # Equity's fair end needs no long search. The wide end needs none once the bound shows that little is left.
    proved = (1 - tolerance) * priced.bound / sampler.weighting.whole
    enough = proved if is_equity and oracle is priced.cover else np.inf
    for done, front in enumerate(climb.rounds(least, _LONGEST * least, slack * tolerance, enough), 1):
        sets = [np.sort(oracle.nodes[unpadded(seeds)]) for seeds in front.sets]
        yield Found(sets, front, climb.evaluations, done / max(least, done + 2))


def start_warm_up() -> None:
    """On a first run, let a spare core compile the moves while RR sets are drawn. That saves a third of the run."""
    if thread_count() > 1:
        compile_aside(propose, "gpufair.planning.search.warm_up")


def make_move_generator(sampler: Sampler, feasible: FeasibleSet) -> MoveGenerator:
    """The move generator that suits the fairness metric."""
    kind = OwnFairnessMoveGenerator if callable(sampler.problem.metric.fairness) else MoveGenerator
    return kind(sampler.weighting, feasible)


def _on_closed_form(
    sampler: Sampler, priced: PricedCover
) -> tuple[ReachOracle, FeasibleSet, list[np.ndarray]]:
    """The closed form as an oracle, with the feasible set and the starts in places among its nodes.

    Every eligible node is a candidate here. They are ranked by their exact reach alone, overall and within their cell.
    """
    whole = sampler.problem.feasible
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
    feasible = whole.among(nodes).within(priced.feasible.most, priced.feasible.budget)
    strongest = best_set(feasible, alone[np.searchsorted(whole.candidates, nodes[feasible.candidates])])
    return (
        ClosedForm(sampler.scorer, nodes),
        feasible,
        [strongest, *(place[old[seeds]] for seeds in priced.starts)],
    )


def _weak_starts(network: Network, nodes: np.ndarray, feasible: FeasibleSet, seed: int) -> list[np.ndarray]:
    """Seed sets of ever weaker nodes, shared among the cells by size. Even shares are often easiest with no hub."""
    candidates = nodes[feasible.candidates]
    if not len(candidates):
        return []
    random = np.random.default_rng(seed)
    degrees = network.arcs.degrees()[candidates]
    cells = network.cells[candidates]
    starts = []
    for weakening in _WEAKENINGS if feasible.is_simple else _FEWER_WEAKENINGS:
        level = np.quantile(degrees, 1 - weakening * random.random())
        ranks = rank_within_kind(-np.abs(degrees - level), cells)
        starts.append(best_set(feasible, network.partition.cell_sizes[cells] / (ranks + 0.5)))
    return starts

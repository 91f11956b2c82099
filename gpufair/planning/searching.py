"""Setting the search going: on which oracle, with which mover, from which sets and for how long."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufair.covering.cover import Oracle
from gpufair.kernels.cpu.compile import compile_aside
from gpufair.kernels.cpu.threads import thread_count
from gpufair.planning.candidates import Priced, interleaved
from gpufair.planning.certificate import Certifier
from gpufair.planning.search.climb import CLIMBERS, Climb
from gpufair.planning.search.exact import ClosedForm
from gpufair.planning.search.front import Front
from gpufair.planning.search.merit import Goal
from gpufair.planning.search.mover import KernelMover, Mover
from gpufair.planning.search.moves import propose
from gpufair.problem.allowed import Allowed
from gpufair.problem.ranking import highest, standing
from gpufair.problem.rules import Rules
from gpufair.sampling.sampler import Sampler

# Past this size, a round on the closed form costs more than it gains over one on rows. Torch's costs more than numba's.
MOST_EXACT_SIZE, _MOST_EXACT_SIZE_IN_TORCH = 500_000, 200_000
_ROUNDS, _EXACT_ROUNDS = 14, 18  # At the usual tolerance. On rows, the last small gains would be noise.
_SEEDS_FOR_A_ROUND = 10  # A round moves a few seeds, so large teams take more: up to so many times as many.
_MOST_GROWTH = 2.5
_LONGEST = 5  # Times the least number of rounds.
_SLACK, _EXACT_SLACK = 1 / 6, 1 / 30  # Of the tolerance: a gain below this ends the search.


class Found(NamedTuple):
    """`sets` has node indices, by falling spread. `front` has their scores as the search saw them."""

    sets: list[np.ndarray]
    front: Front
    evaluations: int
    progress: float


def search(sampler: Sampler, priced: Priced, seed: int, precision: float) -> Iterator[Found]:
    """The front after each round. `priced.allowed` may be for a smaller plan than the sampler's."""
    oracle: Oracle = priced.cover
    allowed, starts, size = priced.allowed, priced.starts, sampler.effort.size
    most_exact = _MOST_EXACT_SIZE_IN_TORCH if sampler.scorer.in_tensors else MOST_EXACT_SIZE
    rounds, slack = _ROUNDS, _SLACK
    if sampler.scorer.is_exact and len(sampler.parts) == 1 and size <= most_exact:
        oracle, allowed, starts = _on_closed_form(sampler, priced)
        rounds, slack = _EXACT_ROUNDS, _EXACT_SLACK
    if sampler.problem.notion.equity_weight is not None or callable(sampler.problem.notion.fairness):
        starts = starts + _weak_starts(sampler, oracle.nodes, allowed, seed)
    least = max(
        round(min(precision, 2) * min(rounds + allowed.most / _SEEDS_FOR_A_ROUND, _MOST_GROWTH * rounds)), 1
    )
    climb = Climb(
        oracle, make_mover(sampler, allowed), sampler.scorer.host_objective, allowed, starts[:CLIMBERS], seed
    )
    tolerance, is_equity = sampler.effort.tolerance, sampler.problem.notion.equity_weight is not None
    # Equity's fair end needs no long search. The wide end needs none once the bound shows that little is left.
    proved = (1 - tolerance) * priced.bound / sampler.weighting.whole
    enough = proved if is_equity and oracle is priced.cover else np.inf
    for done, front in enumerate(climb.rounds(least, _LONGEST * least, slack * tolerance, enough), 1):
        sets = [np.sort(oracle.nodes[seeds[seeds >= 0]]) for seeds in front.sets]
        yield Found(sets, front, climb.evaluations, done / max(least, done + 2))


def _moves_in_kernels(sampler: Sampler) -> bool:
    return not callable(sampler.problem.notion.fairness)


def get_ready(sampler: Sampler) -> None:
    """On a first run, a spare core compiles the moves while the rows are drawn. It saves a third of that run."""
    if _moves_in_kernels(sampler) and thread_count() > 1:
        compile_aside(propose, "gpufair.planning.search.rehearsal")


def make_mover(sampler: Sampler, allowed: Allowed) -> Mover:
    objective = sampler.scorer.host_objective
    goal, rules = Goal.of(objective, sampler.problem.network), Rules.of(allowed)
    if _moves_in_kernels(sampler):
        return KernelMover(goal, rules, sampler.weighting.whole)
    from gpufair.planning.search.tensor_mover import TensorMover

    return TensorMover(objective, goal, rules, sampler.effort.memory.bytes)


def _on_closed_form(sampler: Sampler, priced: Priced) -> tuple[Oracle, Allowed, list[np.ndarray]]:
    """Every node is a candidate here. They are ranked by their exact reach alone, overall and within their cell."""
    whole, old = sampler.problem.allowed, priced.cover.nodes
    alone, cells = (
        Certifier(sampler.scorer, whole).at_required[1],
        sampler.problem.network.cells[whole.candidates],
    )
    rankings = [whole.candidates[highest(merit, len(merit))] for merit in (alone, -standing(alone, cells))]
    nodes = interleaved(whole.required, [*rankings, old])
    place = np.empty(sampler.problem.network.num_nodes, np.int64)
    place[nodes] = np.arange(len(nodes))
    allowed = whole.among(nodes).within(priced.allowed.most, priced.allowed.budget)
    strongest = allowed.best(alone[np.searchsorted(whole.candidates, nodes[allowed.candidates])])
    return (
        ClosedForm(sampler.scorer, nodes),
        allowed,
        [strongest, *(place[old[seeds]] for seeds in priced.starts)],
    )


def _weak_starts(sampler: Sampler, nodes: np.ndarray, allowed: Allowed, seed: int) -> list[np.ndarray]:
    """Ever weaker nodes, shared among the cells by size: even shares are often easiest to have with no hub."""
    network, random, starts = sampler.problem.network, np.random.default_rng(seed), []
    degrees, cells = (
        network.arcs.degrees()[nodes[allowed.candidates]],
        network.cells[nodes[allowed.candidates]],
    )
    for weakening in ((0, 0.1, 0.3, 1) if allowed.is_simple else (0, 0.3)) if len(cells) else ():
        level = np.quantile(degrees, 1 - weakening * random.random())
        starts.append(
            allowed.best(
                network.partition.cell_sizes[cells] / (standing(-np.abs(degrees - level), cells) + 0.5)
            )
        )
    return starts

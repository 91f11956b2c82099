"""What one would choose without an optimiser, within the same constraints, for comparison with a front."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from gpufair.errors import InputError, warn
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive, root_key
from gpufair.kernels.ranges import LiveRanges
from gpufair.problem.allowed import Allowed, highest, standing
from gpufair.problem.random_teams import LISTED, random_teams
from gpufair.problem.runs import Point
from gpufair.scoring.points import compared
from gpufair.scoring.scorer import Scorer

SIMPLE_RULES = {
    "top degree": "taking those with most contacts",
    "degree discount": "taking those with most contacts not yet covered",
    "PageRank": "taking those with the best connected contacts",
    "top degree by group": "taking those with most contacts in each group",
}
# Their mean is then known to a per cent or two. On a large network each is dear, and there are fewer.
_RANDOM_TEAMS, _FEWER_RANDOM_TEAMS, _MANY_ARCS = 128, 16, 1_000_000
_DAMPING, _PAGERANK_ERROR, _MOST_PAGERANK_ARCS = 0.85, 1e-6, 2e8
_ARCS_IN_A_BAND = 1 << 21  # The threads share the matrix by bands of rows.


def yardsticks(scorer: Scorer, seed: int, own: Mapping[str, list[int]] | None = None) -> dict[str, Point]:
    """The usual choices; a random team of about the mean spread; and the user's `own` sets of node indices."""
    key = root_key(seed, "compare")
    usual = {name: rule_team(scorer, name) for name in SIMPLE_RULES}
    own = {name: seeds for name, seeds in (own or {}).items() if _can_be_scored(scorer, name, seeds)}
    sets = [*usual.values(), *map(np.array, own.values())]
    points = dict(zip([*usual, *own], compared(scorer, sets, derive(key, 0)), strict=True))
    teams = random_points(scorer, seed)
    mean = np.mean([team.spread for team in teams])
    typical = min(teams, key=lambda team: abs(team.spread - mean))
    return {"top degree": points["top degree"], "random": typical} | points


def random_points(scorer: Scorer, seed: int) -> list[Point]:
    """Random teams within the rules, scored."""
    key, problem = root_key(seed, "compare"), scorer.problem
    are_dear = problem.network.num_tries > _MANY_ARCS or scorer.process.runs_each_set
    count = _FEWER_RANDOM_TEAMS if are_dear else _RANDOM_TEAMS
    return compared(scorer, random_teams(problem.allowed, count, int(derive(key, 1)[0])), derive(key, 0))


def _can_be_scored(scorer: Scorer, name: str, seeds: list[int]) -> bool:
    try:
        scorer.problem.check_attendance(np.array(seeds))
    except InputError as error:
        warn(f"There is no comparison with {name}. {error}")
        return False
    return True


def best_of(points: Mapping[str, Point]) -> str:
    """The one of greatest area, spread times fairness. Where fairness is 0 or less for all, that of greatest spread."""

    def merit(name: str) -> tuple[float, ...]:
        point = points[name]
        return point.spread * max(point.fairness, 0), point.spread, point.fairness

    return max(points, key=merit)


def gain_in_words(chosen: Point, name: str, other: Point) -> str:
    if set(other.seeds) == set(chosen.seeds):
        return f"This is also the choice of {name}."
    if not other.spread:
        return f"Nobody is reached by {name}."
    change = chosen.spread / other.spread - 1
    return (
        f"Against {name}, this set reaches {abs(change):.1%} {'less' if change < 0 else 'more'}, "
        f"with fairness {chosen.fairness:.3f} in place of {other.fairness:.3f}."
    )


def rule_team(scorer: Scorer, name: str) -> np.ndarray:
    """What one of the `SIMPLE_RULES` chooses, within the problem's rules."""
    allowed, network, ranges = scorer.problem.allowed, scorer.network, scorer.process.ranges
    merit, cells = network.arcs.degrees()[allowed.candidates], network.cells[allowed.candidates]
    if name == "degree discount":
        merit = _discounted(ranges, allowed)
    elif name == "PageRank":
        merit = pagerank(ranges)[allowed.candidates]
    elif name == "top degree by group":  # Sainte-Laguë's method shares the seeds out among the groups.
        merit = network.partition.cell_sizes[cells] / (standing(merit, cells) + 0.5)
    return allowed.in_order(allowed.candidates[highest(merit, allowed.most + LISTED)])


def _discounted(ranges: LiveRanges, allowed: Allowed) -> np.ndarray:
    """`[candidates]`, a merit that falls in the order in which Chen, Wang and Yang's heuristic takes them."""
    arcs, p = ranges.network.arcs, ranges.mean_weight
    degrees, seeded = arcs.degrees(), np.zeros(arcs.num_nodes)
    places = np.sort(highest(degrees[allowed.candidates], allowed.most + LISTED))
    nodes, merit = allowed.candidates[places], degrees[allowed.candidates] - 2.0 * arcs.num_nodes
    left = np.ones(len(nodes), bool)
    for turn in range(min(allowed.most, len(allowed.required) + len(nodes))):
        if turn < len(allowed.required):
            node = allowed.required[turn]
        else:
            d, t = degrees[nodes], seeded[nodes]
            at = np.where(left, d - 2 * t - (d - t) * t * p, -np.inf).argmax()
            node, left[at], merit[places[at]] = nodes[at], False, -turn
        seeded[arcs.targets[arcs.offsets[node] : arcs.offsets[node + 1]]] += 1
    return merit


def pagerank(ranges: LiveRanges) -> np.ndarray:
    """`[nodes]`, on the reversed arcs, so that rank flows to those who send. It starts from the degrees."""
    from scipy.sparse import csr_array

    arcs, entering = ranges.network.arcs, ranges.reverse.degrees()
    nodes, size = arcs.num_nodes, len(arcs.targets)
    cuts = np.searchsorted(arcs.offsets, np.arange(0, size, _ARCS_IN_A_BAND)).tolist()
    ends = list(pairwise(sorted({0, *cuts, nodes})))
    ones = np.ones(max(arcs.offsets[end] - arcs.offsets[first] for first, end in ends), np.float32)

    def band(first: int, end: int) -> csr_array:
        offsets = (arcs.offsets[first : end + 1] - arcs.offsets[first]).astype(np.int32)
        targets = arcs.targets[arcs.offsets[first] : arcs.offsets[end]]
        return csr_array((ones[: len(targets)], targets, offsets), (end - first, nodes))

    def gathered(sent: np.ndarray) -> np.ndarray:
        return np.concatenate(in_parallel(lambda at: bands[at] @ sent, len(bands)))

    bands, shares = [band(*pair) for pair in ends], entering.clip(1)
    rank = (arcs.degrees() / size).astype(np.float32)
    for _ in range(int(np.clip(_MOST_PAGERANK_ARCS / size, 4, 200))):
        before, rank = rank, _DAMPING * gathered((rank / shares).astype(np.float32))
        rank += (1 - rank.sum()) / nodes
        if np.abs(rank - before).sum() < _PAGERANK_ERROR:
            break
    return rank

"""What one would choose without an optimiser, within the same constraints, for comparison with a front."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from gpufair.diffusion.draws import DRAWS, derive, draw, halves, root_key
from gpufair.diffusion.kernel.threads import in_parallel
from gpufair.diffusion.model import Model
from gpufair.problem.allowed import Allowed, highest, standing
from gpufair.problem.judge import Judge
from gpufair.problem.result import Point

SIMPLE_RULES = {
    "top degree": "taking those with most contacts",
    "degree discount": "taking those with most contacts not yet covered",
    "PageRank": "taking those with the best connected contacts",
    "top degree by group": "taking those with most contacts in each group",
}
_RANDOM_SETS = 15
_DAMPING, _PAGERANK_ERROR, _MOST_PAGERANK_ARCS = 0.85, 1e-6, 2e8
_ARCS_IN_A_BAND = 1 << 21  # The threads share the matrix by bands of rows.
_LISTED = 20_000  # How far down a ranking the constraints may have to go, besides the leaders of each class.


def yardsticks(judge: Judge, seed: int, own: Mapping[str, list[int]] | None = None) -> dict[str, Point]:
    """The usual choices; the random set of median spread; and the user's `own` sets of node indices, as they are."""
    key, model, allowed = root_key(seed, "compare"), judge.scorer.backend.model, judge.problem.allowed
    degrees, cells = model.network.arcs.degrees(), model.network.cells
    within = standing(degrees[allowed.candidates], cells[allowed.candidates]) + 0.5
    merits = {
        "top degree": degrees[allowed.candidates],
        "degree discount": _discounted(model, allowed),
        "PageRank": pagerank(model)[allowed.candidates],
        # Sainte-Laguë's method shares the seeds out among the groups.
        "top degree by group": model.network.partition.cell_sizes[cells[allowed.candidates]] / within,
    }
    sets = [_by_merit(allowed, merit) for merit in merits.values()] + _random_sets(allowed, derive(key, 1))
    sets += map(np.array, (own or {}).values())
    points = judge.compared(sets, derive(key, 0))
    random = sorted(points[len(merits) :][:_RANDOM_SETS], key=lambda point: point.spread)[_RANDOM_SETS // 2]
    found = {"top degree": points[0], "random": random} | dict(zip(merits, points, strict=False))
    return found | dict(zip(own or {}, points[len(merits) + _RANDOM_SETS :], strict=True))


def gain_in_words(chosen: Point, name: str, other: Point) -> str:
    if set(other.seeds) == set(chosen.seeds):
        return f"This is also the choice of {name}."
    change = chosen.spread / other.spread - 1 if other.spread else 0
    return (
        f"Against {name}, this set reaches {abs(change):.1%} {'less' if change < 0 else 'more'}, "
        f"with fairness {chosen.fairness:.3f} in place of {other.fairness:.3f}."
    )


def _by_merit(allowed: Allowed, merit: np.ndarray) -> np.ndarray:
    return allowed.in_order(allowed.candidates[highest(merit, allowed.most + _LISTED)])


def _random_sets(allowed: Allowed, key: np.ndarray) -> list[np.ndarray]:
    free, choice = allowed.most - len(allowed.required), len(allowed.candidates)
    if not allowed.is_simple:
        random = np.random.default_rng(int(key[0]))
        drawn = (
            random.choice(choice, min(choice, allowed.most + _LISTED), False) for _ in range(_RANDOM_SETS)
        )
        return [allowed.in_order(allowed.candidates[places]) for places in drawn]
    sets = []
    for row in draw(np.arange(_RANDOM_SETS * free), *halves(key)).reshape(_RANDOM_SETS, free).tolist():
        taken: set[int] = set()
        for top, drawn_here in enumerate(row, choice - free):  # Floyd's algorithm
            taken.add(top if (place := drawn_here * (top + 1) // DRAWS) in taken else place)
        sets.append(np.sort(np.append(allowed.required, allowed.candidates[list(taken)])))
    return sets


def _discounted(model: Model, allowed: Allowed) -> np.ndarray:
    """`[candidates]`, a merit that falls in the order in which Chen, Wang and Yang's heuristic takes them."""
    arcs, p = model.network.arcs, model.mean_weight
    degrees, seeded = arcs.degrees(), np.zeros(arcs.num_nodes)
    places = np.sort(highest(degrees[allowed.candidates], allowed.most + _LISTED))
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


def pagerank(model: Model) -> np.ndarray:
    """`[nodes]`, on the reversed arcs, so that rank flows to those who send. It starts from the degrees."""
    from scipy.sparse import csr_array

    arcs, entering = model.network.arcs, model.reverse.degrees()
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

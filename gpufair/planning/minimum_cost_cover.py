"""Under a budget, finds the cheapest seed set that covers the very RR sets that a given one does: a set cover."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from gpufair.planning.candidates import PricedCover, interleaved, screening_sample
from gpufair.planning.covering.dual import uncovered
from gpufair.planning.covering.rr_sets import MOST_CANDIDATES
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.feasible_set import FeasibleSet

# Outsiders join a set cover, cheapest first, until they bring so many entries. It is then solved in a moment.
_MOST_ENTRIES = 50_000
# Each seed is charged this share of the greatest cost, so that one who is free does not stay for nothing.
_FOR_A_MEMBER = 1e-4


def with_cheaper_equals(
    sampler: Sampler, sample: Sample, priced: PricedCover, sets: list[np.ndarray]
) -> list[np.ndarray]:
    """The `sets`, after any cheaper ones that do as well on the sample. Fresh scores must decide between them."""
    if not priced.feasible.has_budget:
        return sets
    whole = sampler.problem.feasible
    weighting = sampler.weighting
    members = interleaved(whole.required, [np.unique(np.concatenate(sets))])
    if len(members) > MOST_CANDIDATES:
        return sets
    # An outsider is of use only if it covers no new RR set. Few pass that test even against all the sets together.
    some_rr_sets = screening_sample(sampler.problem, sample).plain_rr_sets
    cover = some_rr_sets.cover(members)
    gains = some_rr_sets.prices(
        weighting.by_cell(weighting.total), uncovered(cover, np.arange(len(members)))
    )[1]
    nodes = interleaved(members, [priced.cover.nodes[gains[priced.cover.nodes] == 0]])[:MOST_CANDIDATES]
    holds = sample.plain_rr_sets.cover(nodes).matrix(weighting.total)
    feasible = whole.among(nodes).within(priced.feasible.most, priced.feasible.budget)
    # A seed who is alone in an RR set cannot be spared. Unless cascades reach nearly everyone, that is every seed.
    is_needed = holds.T @ (holds.sum(1) == 1) > 0
    is_needed[feasible.required] = True
    cheaper = []
    for seeds in sets:
        places = np.flatnonzero(np.isin(nodes, seeds))
        if not is_needed[places].all():
            found = _cheapest_cover(holds, feasible, places, places[is_needed[places]])
            if found is not None and not np.array_equal(found, places):
                cheaper.append(np.sort(nodes[found]))
    return cheaper + sets


def _cheapest_cover(
    holds: csc_array, feasible: FeasibleSet, seeds: np.ndarray, kept: np.ndarray
) -> np.ndarray | None:
    """The cheapest feasible set that has all of `kept` and covers just what `seeds` do, or None if none is found.

    `holds` is the incidence matrix, `[rr_sets, candidates]`.
    """
    is_covered = holds[:, seeds].sum(1) > 0
    spare = np.setdiff1d(seeds, kept)
    adds_nothing = holds.T @ ~is_covered == 0
    outsiders = np.setdiff1d(feasible.candidates[adds_nothing[feasible.candidates]], seeds)
    outsiders = outsiders[feasible.costs[outsiders] < feasible.costs[spare].sum()]
    outsiders = outsiders[np.argsort(feasible.costs[outsiders], kind="stable")]

    to_cover = np.flatnonzero(is_covered & (holds[:, kept].sum(1) == 0))
    entries = holds[:, outsiders][to_cover].sum(0)
    choice = np.append(spare, outsiders[entries.cumsum() <= _MOST_ENTRIES])
    costs = feasible.costs[choice]
    priority = -costs - _FOR_A_MEMBER * (costs.max() or 1)
    found = replace(feasible, required=kept).solve(choice, priority, covering=holds[:, choice][to_cover])
    return found if found is not None and feasible.holds(found) else None

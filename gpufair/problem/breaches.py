"""This module lists the constraints that a given seed set breaks, since a user may bring any set to be explained."""

import numpy as np

from gpufair.network.labels import named
from gpufair.problem.people import indices
from gpufair.problem.problem import Problem


def breaches(problem: Problem, seeds: np.ndarray, of_eligibility: bool = True) -> list[str]:
    """A clause of a message for each broken constraint. Without `of_eligibility`, a seed need not be eligible."""
    network = problem.network
    asked = problem.constraints
    feasible = problem.feasible
    at_fault = {
        "excluded": np.intersect1d(seeds, indices(network, "exclude", asked.exclude)),
        "in an ignored group": np.intersect1d(seeds, problem.people.ignored(network)),
        "required, but left out": np.setdiff1d(feasible.required, seeds),
    }
    if of_eligibility and asked.eligible is not None:
        eligible = feasible.with_required(indices(network, "eligible", asked.eligible))
        at_fault["not eligible"] = np.setdiff1d(seeds, eligible)
    found = [
        f"{named([network.labels[node] for node in nodes])} {'is' if len(nodes) == 1 else 'are'} {fault}"
        for fault, nodes in at_fault.items()
        if len(nodes)
    ]
    if (cost := feasible.costs[seeds].sum()) > feasible.budget:
        at_least = "at least " * (feasible.cost_of(seeds) is None)
        found.append(f"it costs {at_least}{cost:,.10g}, and the budget is {asked.budget:,.10g}")
    held = feasible.quota_counts(seeds)
    for group, count, low, high in zip(feasible.groups, held, feasible.low, feasible.high, strict=True):
        if not low <= count <= high:
            quota = f"at least {low}" if count < low else f"at most {high}"
            found.append(f"it has {count} from {group}, and the quota is {quota}")
    return found

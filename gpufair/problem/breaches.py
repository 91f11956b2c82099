"""The rules that a given team breaks. A plan's own teams break none, but a user may bring any, or change the rules."""

import numpy as np

from gpufair.network.labels import named
from gpufair.problem.people import indices
from gpufair.problem.problem import Problem


def breaches(problem: Problem, seeds: np.ndarray, of_eligibility: bool = True) -> list[str]:
    """A clause for each."""
    network, asked, allowed = problem.network, problem.constraints, problem.allowed
    at_fault = {
        "excluded": np.intersect1d(seeds, indices(network, "exclude", asked.exclude)),
        "in an ignored group": np.intersect1d(seeds, problem.people.ignored(network)),
        "required, but left out": np.setdiff1d(allowed.required, seeds),
    }
    if of_eligibility and asked.eligible is not None:
        eligible = np.append(indices(network, "eligible", asked.eligible), allowed.required)
        at_fault["not eligible"] = np.setdiff1d(seeds, eligible)
    found = [
        f"{named([network.labels[node] for node in nodes])} {'is' if len(nodes) == 1 else 'are'} {fault}"
        for fault, nodes in at_fault.items()
        if len(nodes)
    ]
    if (cost := allowed.costs[seeds].sum()) > allowed.budget:
        at_least = "at least " * (allowed.cost_of(seeds) is None)
        found.append(f"it costs {at_least}{cost:,.10g}, and the budget is {asked.budget:,.10g}")
    held = allowed.counts[allowed.classes[seeds]].sum(0)
    for group, count, low, high in zip(allowed.groups, held, allowed.low, allowed.high, strict=True):
        if not low <= count <= high:
            quota = f"at least {low}" if count < low else f"at most {high}"
            found.append(f"it has {count} from {group}, and the quota is {quota}")
    return found

"""From a user's constraints, which name nodes and groups by label, to the feasible set on one network."""

from dataclasses import replace

import numpy as np

from gpufair.errors import InputError, listing
from gpufair.network.network import Network
from gpufair.problem.allowed import Allowed
from gpufair.problem.clash import clash
from gpufair.problem.constraints import Constraints
from gpufair.problem.people import indices, numbers
from gpufair.problem.quota_groups import QuotaGroup, QuotaGroups, classes_of

_ROUNDING = 1 + 1e-12  # So that 0.1 and 0.2 are within a budget of 0.3.
_MOST_QUOTAS = 5000  # Tables of classes by quotas are dense.


def resolve(network: Network, asked: Constraints, ignored: np.ndarray) -> Allowed:
    """Refuses constraints that no set can meet, naming those that clash. The `ignored` nodes are never chosen."""
    nodes, k = network.num_nodes, asked.k
    required = np.union1d(
        *(indices(network, name, getattr(asked, name)) for name in ("include", "confirmed"))
    )
    barred = np.union1d(indices(network, "exclude", asked.exclude), ignored)
    if len(both := np.intersect1d(required, barred)):
        raise InputError(
            f"{listing([network.labels[node] for node in both])} cannot be both in every set (--include, "
            "--confirmed) and in none (--exclude, --ignore-group)."
        )
    eligible = np.arange(nodes) if asked.eligible is None else indices(network, "eligible", asked.eligible)
    candidates = eligible[~np.isin(eligible, np.append(required, barred))]
    choice = len(candidates) + len(required)
    if k is not None and asked.budget is None and k > nodes:
        raise InputError(f"k is {k:,}, but the network has only {nodes:,} nodes.")
    if k is not None and len(required) > k:
        raise InputError(f"{len(required):,} seeds must be included, but k is {k:,}.")
    fewest = k if k is not None and asked.budget is None else 1
    if choice < fewest:
        raise InputError(f"k is {fewest:,}, but only {choice:,} nodes are eligible or included.")

    costs, budget = np.zeros(nodes), np.inf if asked.budget is None else asked.budget * _ROUNDING
    if asked.cost_column is not None:
        costs = numbers(network, asked.cost_column, "cost", np.inf, np.append(candidates, required))
    asked, circles = _by_label(network, asked, ignored)
    groups = list({**asked.at_least, **asked.at_most})
    classes, counts = classes_of([circles[group] for group in groups], nodes)
    low = np.array([asked.at_least.get(group, 0) for group in groups], np.int64)
    high = np.array([asked.at_most.get(group, nodes) for group in groups], np.int64)
    allowed = Allowed(
        candidates,
        required,
        fewest,
        min(k or choice, choice),
        np.nan_to_num(costs),
        budget,
        classes,
        counts,
        low,
        high,
        tuple(groups),
        np.flatnonzero(np.isnan(costs)),
    )
    if not allowed.is_simple and allowed.cheapest is None:
        raise InputError(clash(allowed, asked))
    return allowed.within(allowed.most, budget)


def _by_label(
    network: Network, asked: Constraints, ignored: np.ndarray
) -> tuple[Constraints, dict[str, QuotaGroup]]:
    """With each quota under its circle's own label, and `at_least_each` spelt out for those that count."""
    finder, circles = QuotaGroups(network), dict[str, QuotaGroup]()

    def label(circle: QuotaGroup) -> str:
        return circles.setdefault(circle.label, circle).label

    at_least, at_most = (
        {label(finder.named(group)): number for group, number in quotas.items()}
        for quotas in (asked.at_least, asked.at_most)
    )
    for name, number in asked.at_least_each.items():
        if len(each := finder.each(name)) > _MOST_QUOTAS:
            raise InputError(
                f"--at-least-each {name} would make {len(each):,} quotas. The limit is {_MOST_QUOTAS:,}."
            )
        counting = np.unique(np.delete(each[0].codes, ignored)) if each else ignored[:0]
        for circle in each:
            if circle.holds[counting].any():
                at_least[label(circle)] = max(at_least.get(circle.label, 0), number)
    return replace(asked, at_least=at_least, at_most=at_most), circles

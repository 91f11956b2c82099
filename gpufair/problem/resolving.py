"""This module turns a user's constraints, which name nodes and groups by label, into the feasible set."""

from dataclasses import replace

import numpy as np

from gpufair.errors import InputError, listing
from gpufair.network.network import Network
from gpufair.problem.clash import clash
from gpufair.problem.constraints import Constraints
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.people import indices, numbers
from gpufair.problem.quota_groups import QuotaGroup, QuotaGroups, classes_of

_ROUNDING = 1 + 1e-12  # So that 0.1 and 0.2 are within a budget of 0.3.
_MOST_QUOTAS = 5000  # Tables of classes by quotas are dense.


def resolve(
    network: Network, asked: Constraints, ignored: np.ndarray, names_clash: bool = True
) -> FeasibleSet:
    """Build the feasible set, or raise an error if there is none. No `ignored` node is chosen.

    With `names_clash`, the error names the constraints that clash. That takes an integer programme for each quota.
    """
    nodes = network.num_nodes
    k = asked.k
    required = np.union1d(
        indices(network, "include", asked.include), indices(network, "confirmed", asked.confirmed)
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
    fewest = k if k and asked.budget is None else 1
    if fewest > nodes:
        raise InputError(f"k is {k:,}, but the network has only {nodes:,} nodes.")
    if k and len(required) > k:
        raise InputError(f"{len(required):,} seeds must be included, but k is {k:,}.")
    if choice < fewest:
        raise InputError(f"k is {fewest:,}, but only {choice:,} nodes are eligible or included.")

    costs = np.zeros(nodes)
    budget = np.inf if asked.budget is None else asked.budget * _ROUNDING
    if asked.cost_column is not None:
        costs = numbers(network, asked.cost_column, "cost", np.inf, np.append(candidates, required))
    asked, quota_groups = _by_label(network, asked, ignored)
    groups = list({**asked.at_least, **asked.at_most})
    classes, counts = classes_of([quota_groups[group] for group in groups], nodes)
    low = np.array([asked.at_least.get(group, 0) for group in groups], np.int64)
    high = np.array([asked.at_most.get(group, nodes) for group in groups], np.int64)
    feasible = FeasibleSet(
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
    if not feasible.is_simple and feasible.cheapest is None:
        raise InputError(clash(feasible, asked) if names_clash else "No seed set can meet the constraints.")
    return feasible.within(feasible.most, budget)


def _by_label(
    network: Network, asked: Constraints, ignored: np.ndarray
) -> tuple[Constraints, dict[str, QuotaGroup]]:
    """Put each quota under its group's own label, and expand `at_least_each` into a quota for each group.

    A group whose members are all `ignored` gets no quota from that. It also returns the groups, by label.
    """
    finder = QuotaGroups(network)
    quota_groups: dict[str, QuotaGroup] = {}

    def label(group: QuotaGroup) -> str:
        return quota_groups.setdefault(group.label, group).label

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
        for group in each:
            if group.holds[counting].any():
                at_least[label(group)] = max(at_least.get(group.label, 0), number)
    return replace(asked, at_least=at_least, at_most=at_most), quota_groups

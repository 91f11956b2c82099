"""This module explains infeasible constraints, by finding a few of them that cannot be met together."""

from dataclasses import replace

import numpy as np

from gpufair.errors import counted
from gpufair.problem.constraints import Constraints
from gpufair.problem.feasible_set import FeasibleSet


def clash(feasible: FeasibleSet, asked: Constraints) -> str:
    """The message that names a minimal set of constraints that clash.

    Each constraint is lifted in turn, and stays lifted if the rest still cannot be met. Those that are left clash.
    """
    nodes = len(feasible.costs)
    groups = np.array(feasible.groups, object)
    now = replace(feasible, most=asked.k or nodes)
    clashing = []

    def lift(flag: str, without: FeasibleSet) -> None:
        nonlocal now
        if without.cheapest is None:
            now = without
        else:
            clashing.append(flag)

    if asked.k:
        lift(f"-k {asked.k}", replace(now, fewest=1, most=nodes))
    for group, count in asked.at_least.items():
        lift(f"--at-least {group}:{count}", replace(now, low=np.where(groups == group, 0, now.low)))
    for group, count in asked.at_most.items():
        lift(f"--at-most {group}:{count}", replace(now, high=np.where(groups == group, nodes, now.high)))
    if asked.budget is not None:
        lift(f"--budget {asked.budget or 0:g}", replace(now, budget=np.inf))
    for name in ("include", "confirmed"):
        if getattr(asked, name) is not None:
            everyone = now.with_required(now.candidates)
            lift(f"--{name}", replace(now, candidates=everyone, required=now.required[:0]))
    for name in ("eligible", "exclude"):
        if getattr(asked, name) is not None:
            lift(f"--{name}", replace(now, candidates=np.setdiff1d(np.arange(nodes), now.required)))

    if (least := replace(now, budget=np.inf).cheapest) is not None:
        cause = f" The cheapest set that meets the rest costs {feasible.costs[least].sum():g}."
    else:
        sizes = now.quota_counts(now.with_required(now.candidates))
        short = np.flatnonzero(sizes < now.low)
        cause = "".join(
            f" Only {counted(sizes[at], 'node')} of {groups[at]!r} can be chosen." for at in short
        )
    return f"No seed set can meet {' together with '.join(clashing)}.{cause}"

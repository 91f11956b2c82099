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
    groups = feasible.groups

    # Each constraint that the user stated: its flag, its kind, and the position of its quota if it has one.
    stated = [(f"-k {asked.k}", "k", 0)] if asked.k else []
    for kind, quotas in (("at-least", asked.at_least), ("at-most", asked.at_most)):
        stated += [
            (f"--{kind} {group}:{count}", kind, groups.index(group)) for group, count in quotas.items()
        ]
    if asked.budget is not None:
        stated.append((f"--budget {asked.budget or 0:g}", "budget", 0))
    for kind in ("include", "confirmed", "eligible", "exclude"):
        if getattr(asked, kind) is not None:
            stated.append((f"--{kind}", kind, 0))

    def lifted(now: FeasibleSet, kind: str, at: int) -> FeasibleSet:
        is_lifted = np.arange(len(groups)) == at
        if kind == "k":
            return replace(now, fewest=1, most=nodes)
        if kind == "at-least":
            return replace(now, low=np.where(is_lifted, 0, now.low))
        if kind == "at-most":
            return replace(now, high=np.where(is_lifted, nodes, now.high))
        if kind == "budget":
            return replace(now, budget=np.inf)
        if kind in ("include", "confirmed"):
            return replace(now, candidates=now.with_required(now.candidates), required=now.required[:0])
        return replace(now, candidates=np.setdiff1d(np.arange(nodes), now.required))

    clashing = []
    now = replace(feasible, most=asked.k or nodes)
    for flag, kind, at in stated:
        if (without := lifted(now, kind, at)).cheapest is None:
            now = without
        else:
            clashing.append(flag)
    if (least := replace(now, budget=np.inf).cheapest) is not None:
        cause = f" The cheapest set that meets the rest costs {feasible.costs[least].sum():g}."
    else:
        sizes = now.quota_counts(now.with_required(now.candidates))
        short = np.flatnonzero(sizes < now.low)
        cause = "".join(
            f" Only {counted(sizes[at], 'node')} of {groups[at]!r} can be chosen." for at in short
        )
    return f"No seed set can meet {' together with '.join(clashing)}.{cause}"

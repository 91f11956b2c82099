"""Which of a user's rules cannot be met together."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpufair.errors import counted
from gpufair.problem.allowed import Allowed
from gpufair.problem.constraints import Constraints


def clash(allowed: Allowed, asked: Constraints) -> str:
    """Drop each constraint in turn, for good if the rest still cannot be met. Those that are left clash."""
    nodes, groups = len(allowed.costs), allowed.groups

    def lifted(now: Allowed, name: str, at: int) -> Allowed:
        changes: dict[str, dict[str, Any]] = {
            "eligible": {"candidates": np.setdiff1d(np.arange(nodes), now.required)},
            "include": {"candidates": np.union1d(now.candidates, now.required), "required": now.required[:0]},
            "budget": {"budget": np.inf},
            "low": {"low": np.where(np.arange(len(groups)) == at, 0, now.low)},
            "high": {"high": np.where(np.arange(len(groups)) == at, nodes, now.high)},
            "k": {"fewest": 1, "most": nodes},
        }
        return replace(now, **changes[name])

    stated = [("k", 0, f"-k {asked.k}")] * (asked.k is not None)
    stated += [("low", groups.index(g), f"--at-least {g}:{n}") for g, n in asked.at_least.items()]
    stated += [("high", groups.index(g), f"--at-most {g}:{n}") for g, n in asked.at_most.items()]
    stated += [("budget", 0, f"--budget {asked.budget or 0:g}")] * (asked.budget is not None)
    for name, kind in {
        "include": "include",
        "confirmed": "include",
        "eligible": "eligible",
        "exclude": "eligible",
    }.items():
        stated += [(kind, 0, f"--{name}")] * (getattr(asked, name) is not None)
    clashing, now = [], replace(allowed, most=asked.k or nodes)
    for name, at, text in stated:
        if (without := lifted(now, name, at)).cheapest is None:
            now = without
        else:
            clashing.append(text)
    if (least := replace(now, budget=np.inf).cheapest) is not None:
        cause = f" The cheapest set that meets the rest costs {allowed.costs[least].sum():g}."
    else:
        sizes = now.counts[now.classes[np.append(now.candidates, now.required)]].sum(0)
        short = np.flatnonzero(sizes < now.low)
        cause = "".join(
            f" Only {counted(sizes[at], 'node')} of {groups[at]!r} can be chosen." for at in short
        )
    return f"No seed set can meet {' together with '.join(clashing)}.{cause}"

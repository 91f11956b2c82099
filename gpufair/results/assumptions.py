"""Puts a result's assumptions and rules into words, for its summary."""

from collections.abc import Mapping
from typing import Any

from gpufair.diffusion.models.registry import assumption
from gpufair.errors import counted
from gpufair.network.network import Network
from gpufair.problem.runs import Point

_CHANCES = {
    "weighted-cascade": "1 over the number of the hearer's contacts (p = weighted-cascade)",
    "column": "the p in the file",
}
_FAIRNESS = {
    "equity": "each group gets its due share of those reached",
    "maximin": "the group that gets least gets as much as it can",
    "welfare": "groups that get little count for more",
}


def assumptions(settings: Mapping[str, Any], network: Network) -> str:
    """Two sentences: how the message is assumed to spread, and what counts as fair."""
    p = settings["p"]
    hops = settings["hops"]
    if isinstance(p, str):
        chance = _CHANCES.get(p, f"p = {p}")
    else:
        chance = f"p between {p[0]:g} and {p[1]:g}" if isinstance(p, list) else f"p = {p:g}"
    if network.contacts is None:
        text = f"This assumes that {assumption(settings)} {chance}"
    else:
        text = f"This assumes that each meeting {network.contacts.window()} passes the message on with chance {chance}"
    text += f", for at most {counted(hops, 'hop')} from the team" if hops else ", with no limit on the hops"
    if "attendance" in settings:
        text += f"; and that each member takes part with chance {settings['attendance']:g}"
    elif "attendance_column" in settings:
        text += "; and that members may stay away, each with their own chance"
    fairness = settings["fairness"]
    if settings.get("own_fairness"):
        return f"{text}. Fairness is by your function {fairness}."
    return f"{text}. Fair means that {_FAIRNESS[fairness]} ({fairness})."


def rules(settings: Mapping[str, Any], point: Point) -> str:
    """One sentence on the constraints, with what the point costs if it is within budget. Empty if there are none."""
    clauses = []
    if "budget" in settings:
        fits = point.cost is not None and point.cost <= settings["budget"]
        spent = f", of which it costs {point.cost:,.10g}" if fits else ""
        clauses.append(f"a budget of {settings['budget']:,.10g}{spent}")
    for attribute, number in settings.get("at_least_each", {}).items():
        clauses.append(f"at least {number} from each {attribute or 'group'}")
    for name in ("at_least", "at_most"):
        clauses += [
            f"{name.replace('_', ' ')} {n} from {group}" for group, n in settings.get(name, {}).items()
        ]
    lists = {
        "eligible": "eligible",
        "include": "always included",
        "confirmed": "confirmed",
        "exclude": "excluded",
    }
    clauses += [f"{len(settings[name]):,} {word}" for name, word in lists.items() if settings.get(name)]
    if "ignore_group" in settings:
        clauses.append(f"{', '.join(settings['ignore_group'])} neither chosen nor counted")
    return f"Rules: {'; '.join(clauses)}." if clauses else ""

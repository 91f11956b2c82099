"""Rebuilds the problem that a result solved from its recorded settings, with any changes that the user asks for."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.models.registry import SHORTHANDS, spelt_out
from gpufair.errors import InputError, one_of
from gpufair.network.labels import label_text
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.weights import planning_sampler
from gpufair.problem.fairness_metric import DETAILS, OWN_FAIRNESS, FairnessMetric
from gpufair.problem.people import node_list
from gpufair.problem.problem import BEARING, RULES, Problem
from gpufair.results.data import ResultData
from gpufair.values import pick

_HARDWARE_KEYWORDS = [field.name for field in fields(Hardware)]
# Keywords that say how a problem is solved, and not which problem it is.
_SOLVER_KEYWORDS = ("seed", "tolerance", *_HARDWARE_KEYWORDS)
# A change adds to these lists, so that someone who has declined once is not asked again.
_APPENDED_LISTS = ("exclude", "confirmed", "reached")
# A change to the key clears the stored settings that went with its old value.
_CLEARS = {
    "fairness": ("equity_weight", "alpha"),
    "per_campaign": ("per_person",),
    "per_person": ("per_campaign",),
    "model": ("model_settings",),
    "attendance": ("attendance_column",),
    "attendance_column": ("attendance",),
}
# Nodes that a change puts in the key's list are taken out of these stored lists.
_REMOVES_FROM = {"exclude": ("confirmed", "include"), "confirmed": ("exclude",), "include": ("exclude",)}


def keywords_of(result: ResultData, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `plan` that state the result's problem, with `changes` in place of the stored ones.

    The lists in `_APPENDED_LISTS` are added to, unless the change is an empty list.
    """
    settings = result.settings
    known = result.network.lookup.by_text
    kept = {name: settings[name] for name in (*RULES, *BEARING, "seed") if name in settings}
    if changes.keys() & SHORTHANDS:
        changes = spelt_out({"model": kept["model"], **changes})
    kept["tolerance"] = settings["optimiser"]["tolerance"] if result.best.planned else USUAL_TOLERANCE
    if result.judge is not None:
        # The judge still has the user's own function and model, which the settings only name.
        kept |= {name: settings.get(name) for name in _HARDWARE_KEYWORDS}
        kept["fairness"] = result.judge.problem.metric.fairness
        if not changes.keys() & {"model", "model_settings"}:
            kept["model"] = result.judge.problem.diffusion.model
    elif (
        settings.get("own_fairness")
        and "fairness" not in changes
        and settings["fairness"] not in OWN_FAIRNESS
    ):
        raise InputError(
            f"This result was made with the function {settings['fairness']} as its fairness, which a folder cannot "
            "hold. Give it again as fairness= or with --plugin, or choose another with --fairness."
        )
    # The weights of a range of p hold for as long as the spreads are the same.
    if set(changes) <= {*_SOLVER_KEYWORDS, "fairness", *DETAILS} and not result.outdated:
        kept["best_by_p"] = settings.get("best_by_p")
    for name in ("eligible", "exclude", "reached"):  # The network may have been changed on purpose.
        if kept.get(name):
            kept[name] = [label for label in kept[name] if label_text(label) in known]

    for name, value in changes.items():
        one_of("setting", name, (*RULES, *BEARING, *_SOLVER_KEYWORDS))
        if name not in ("fairness", "model") or value != kept[name]:
            kept |= dict.fromkeys(_CLEARS.get(name, ()))
        for other in kept.keys() & _REMOVES_FROM.get(name, ()):
            named = set(map(label_text, node_list(name, value) or ()))
            kept[other] = [label for label in kept[other] if label_text(label) not in named]
    for name, value in changes.items():
        added = node_list(name, value) if name in _APPENDED_LISTS else None
        if name == "model_settings":
            value = (kept.get(name) or {}) | value
        kept[name] = [*kept.get(name, ()), *added] if added else value
    if "fairness" in changes:  # Stored options that the new metric does not take are dropped.
        metric = FairnessMetric(kept["fairness"])
        for name, applies in (
            ("allocation", "allocation" in metric.settings),
            ("per_person", metric.is_monotone),
        ):
            if not applies and name not in changes:
                kept[name] = None
    return kept


def sampler_of(result: ResultData, changes: Mapping[str, object]) -> Sampler:
    """A sampler for the result's problem with the `changes` applied, which scores seed sets to a tolerance."""
    if isinstance(result.judge, Sampler) and not changes:
        return result.judge
    keywords = keywords_of(result, changes)
    return planning_sampler(
        Problem.of(result.network, keywords), keywords["tolerance"], pick(Hardware, keywords)
    )

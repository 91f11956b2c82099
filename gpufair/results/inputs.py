"""Hashes the inputs of a result or a study, so that a later change to one of them can be noticed and named.

The inputs are those that the recorded settings do not hold by value: the network, its columns and the plugins. The
hashes are of values as they were read, so they do not depend on the order of a file's rows or on its other columns.
Each hash is stored under a name that messages show. Changing a name or a hash would break stored folders.
"""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpufair.diffusion.models.options import OPTIONS_BY_MODEL
from gpufair.diffusion.models.registry import MODELS
from gpufair.errors import InputError
from gpufair.network.labels import named, whole_float
from gpufair.network.network import Network
from gpufair.options import flag_of
from gpufair.problem.fairness_metric import OWN_FAIRNESS
from gpufair.problem.people import numbers
from gpufair.problem.quota_groups import QuotaGroups

# The greatest value that each kind of column may hold. It decides whether `1.000` is read as one or as a thousand,
# so it must be the limit that the problem uses.
_COLUMN_LIMITS = {"cost": np.inf, "audience": np.inf, "attendance": 1}
_NOBODY = np.zeros(0, np.int64)
_PLUGIN_PREFIX = "gpufair_plugin_"  # A plugin's module is named by this and the hash of its source.


def _hash(*arrays: ArrayLike | None) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def network_hashes(network: Network) -> dict[str, str]:
    """The hashes of the parts of a network that every problem reads."""
    log = network.contacts
    survey = network.survey if network.is_partial else None
    counts = network.stated_contacts
    return {
        **({} if counts is None else {"the counts of contacts": _hash(counts)}),
        "the ties": _hash(network.arcs.offsets, network.arcs.targets),
        "the timed contacts": _hash(*(log.senders, log.receivers, log.times[log.moments]) if log else ()),
        "the probabilities": _hash(network.probabilities),
        "the groups": _hash(network.group_labels, network.cells, network.partition.table),
        "who was asked": _hash(survey.asked if survey else None),
        "the sites": _hash(survey.sites if survey else None),
    }


def column_hashes(network: Network, settings: Mapping[str, Any]) -> dict[str, str]:
    """The hashes of the columns and groups that the `settings` name.

    They stop at one that the network lacks, since the problem itself is then refused.
    """
    hashes = {}
    quota_groups = QuotaGroups(network)
    with suppress(InputError):
        for what, most in _COLUMN_LIMITS.items():
            if isinstance(name := settings.get(f"{what}_column"), str):
                hashes[f"the {what} column {name!r}"] = _hash(numbers(network, name, what, most, _NOBODY))
        for option in OPTIONS_BY_MODEL.get(settings.get("model", ""), ()):
            name = settings.get("model_settings", {}).get(option.name)
            if option.kind == "amount column" and isinstance(name, str):
                texts, codes = network.column(name, flag_of(option.name)).texts()
                values = np.array(list(map(whole_float, texts)))[codes]
                hashes[f"the {option.name.replace('_', ' ')} {name!r}"] = _hash(values)
        for rule in ("at_least", "at_most", "ignore_group"):
            for name in settings.get(rule, ()):
                hashes[f"the members of {name!r}"] = _hash(quota_groups.named(name).members)
        for name in filter(None, settings.get("at_least_each", ())):
            hashes[f"the values of {name!r}"] = _hash(*(group.codes for group in quota_groups.each(name)[:1]))
    return hashes


def input_hashes(network: Network, settings: Mapping[str, Any]) -> dict[str, str]:
    """The hashes that a result stores: of its network, its columns, and any plugin for its model or fairness."""
    hashes = network_hashes(network) | column_hashes(network, settings)
    fairness = OWN_FAIRNESS.get(settings.get("fairness", ""))
    for name, code in (
        ("model", MODELS.get(settings.get("model", ""))),
        ("fairness", fairness and fairness.function),
    ):
        if (module := str(getattr(code, "__module__", ""))).startswith(_PLUGIN_PREFIX):
            hashes[f"the plugin for the {name}"] = module.removeprefix(_PLUGIN_PREFIX)
    return hashes


def changed_inputs(then: Mapping[str, str], now: Mapping[str, str]) -> str:
    """The names of the inputs whose hashes differ, in words. One that either side lacks is not compared."""
    return named([name for name in then if now.get(name, then[name]) != then[name]], len(then))

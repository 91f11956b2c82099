"""`gpufair.register`, which gives a name to a user's own optimiser, model or fairness function."""

import re
from collections.abc import Callable
from typing import TypeVar

from gpufair.diffusion.models import registry as models
from gpufair.diffusion.models.base import Model
from gpufair.errors import InputError, quoted
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.registry import OPTIMISERS, SEARCHES
from gpufair.problem import fairness_metric

Own = TypeVar("Own")


def register(name: str) -> Callable[[Own], Own]:
    """A decorator that gives a name to an optimiser's class, a model's class or a fairness function.

    Configs, commands and the service can then ask for it.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]+", name) or name in (*SEARCHES, "plan"):
        raise InputError(f"register needs a name without spaces that is not built in, not {quoted(name)}.")

    def add(own: Own) -> Own:
        if isinstance(own, type) and issubclass(own, Optimiser):
            OPTIMISERS[name] = own
        elif name in (*models.BUILT_IN, *fairness_metric.BUILT_IN):
            raise InputError(f"register needs a name that is not built in, not {quoted(name)}.")
        elif isinstance(own, type) and issubclass(own, Model):
            models.add_model(name, own)
        elif callable(own) and not isinstance(own, type):
            fairness_metric.OWN_FAIRNESS[name] = fairness_metric.OwnFairness(name, own)
        else:
            raise InputError(
                f"{name} must be a subclass of gpufair.optimisers.Optimiser or gpufair.Model, or a fairness function."
            )
        return own

    return add

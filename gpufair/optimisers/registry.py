"""Optimisers by name, with their settings checked."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from gpufair.errors import InputError, one_of, quoted
from gpufair.optimisers.algorithms.fairwolf import FairWolf
from gpufair.optimisers.algorithms.gfmogwo import GFMOGWO
from gpufair.optimisers.algorithms.modba import MODBA
from gpufair.optimisers.algorithms.modpso import MODPSO
from gpufair.optimisers.algorithms.moead import MOEAD
from gpufair.optimisers.algorithms.nsga2 import NSGA2
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.algorithms.setmogwo import SetMOGWO
from gpufair.optimisers.algorithms.spea2 import SPEA2
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.guided.optimiser import GuidedFairWolf

OPTIMISERS: dict[str, type[Optimiser]] = {
    "fairwolf": FairWolf,
    "fairwolf-guided": GuidedFairWolf,
    "gfmogwo": GFMOGWO,
    "setmogwo": SetMOGWO,
    "modpso": MODPSO,
    "modba": MODBA,
    "moead": MOEAD,
    "spea2": SPEA2,
    "nsga2": NSGA2,
    "random": RandomSearch,
}
BUILT_IN = tuple(OPTIMISERS)
Kind = TypeVar("Kind", bound=type[Optimiser])


def register(name: str) -> Callable[[Kind], Kind]:
    """A class decorator that makes a subclass of `gpufair.optimisers.Optimiser` available by `name`."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]+", name) or name in (*BUILT_IN, "plan"):
        raise InputError(
            f"An optimiser needs a name without spaces that is not built in, not {quoted(name)}."
        )

    def add(kind: Kind) -> Kind:
        if not (isinstance(kind, type) and issubclass(kind, Optimiser)):
            raise InputError(f"{name} must be a subclass of gpufair.optimisers.Optimiser.")
        OPTIMISERS[name] = kind
        return kind

    return add


@cache
def _validator(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def make_optimiser(name: str, settings: Mapping[str, Any]) -> Optimiser:
    kind = OPTIMISERS[one_of("algorithm", name, OPTIMISERS)]
    for key in settings:
        one_of(f"setting of {name}", key, [field.name for field in dataclasses.fields(kind)])
    try:
        optimiser: Optimiser = _validator(kind).validate_python(dict(settings))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(
            f"The setting {place} of {name} is {quoted(first['input'])}. {first['msg']}."
        ) from None
    return optimiser

"""The named networks that need no download: two that come with networkx, and planted partitions."""

import math
from typing import TYPE_CHECKING

from gpufair.errors import InputError, number_between, one_of, quoted, whole_number

if TYPE_CHECKING:
    import networkx

NAMES = ("karate", "lesmis", "planted")
# The settings of `planted`, with their defaults. `inside` and `between` are the chances of an edge.
_PLANTED = {"groups": 4, "size": 50, "inside": 0.15, "between": 0.01, "seed": 0}
_MOST_PLANTED_EDGES = 20_000_000  # networkx holds each edge in Python objects.


def is_built_in(name: str) -> bool:
    return name in NAMES or name.startswith("planted:")


def built_in(name: str) -> tuple["networkx.Graph", str | None]:
    """A networkx graph, and the node attribute that holds its groups if it was made with some."""
    import networkx

    if name == "karate":
        return networkx.karate_club_graph(), None
    if name == "lesmis":
        return networkx.les_miserables_graph(), None
    return _planted(name.partition(":")[2]), "block"


def _planted(spec: str) -> "networkx.Graph":
    """A planted partition from text such as `groups=4,size=50,inside=0.15,between=0.01,seed=0`."""
    import networkx

    given = dict(_PLANTED)
    for part in filter(None, spec.split(",")):
        key, _, value = (piece.strip() for piece in part.partition("="))
        kind = type(_PLANTED[one_of("setting of planted", key, _PLANTED)])
        try:
            given[key] = kind(value)
        except ValueError:
            raise InputError(f"{key} must be a number like {_PLANTED[key]}, not {quoted(value)}.") from None
    groups = whole_number("groups", given["groups"], 1, 1000)
    size = whole_number("size", given["size"], 1)
    inside, between = (number_between(key, given[key], 0, 1) for key in ("inside", "between"))
    edges = groups * math.comb(size, 2) * inside + math.comb(groups, 2) * size**2 * between
    if edges + groups * size > _MOST_PLANTED_EDGES:
        raise InputError(f"this would have about {edges:,.0f} edges; the limit is {_MOST_PLANTED_EDGES:,}.")
    return networkx.planted_partition_graph(groups, size, inside, between, seed=given["seed"])

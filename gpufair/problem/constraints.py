"""This module holds the constraints on a seed set as the user states them, before they meet a network."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gpufair.errors import InputError, number_between, quoted, whole_number
from gpufair.network.labels import label_text
from gpufair.problem.people import Source, node_list, one_or_many
from gpufair.values import settle

# A number of seeds for each group, as a mapping or as texts `GROUP:N`.
Quotas = Mapping[Any, int] | Iterable[str]


@dataclass(frozen=True)
class Constraints:
    """The size, budget, quotas and lists of nodes that limit a seed set. `gpufair.plan` explains the fields.

    Once it is built, the lists are tuples, and each kind of quota is a dict from a name to a number.
    """

    k: int | None = None
    eligible: Iterable[Hashable] | None = None
    include: Iterable[Hashable] | None = None
    budget: float | None = None
    cost_column: Source | None = None
    at_least: Any = None
    at_most: Any = None
    exclude: Iterable[Hashable] | None = None
    confirmed: Iterable[Hashable] | None = None
    at_least_each: Any = None

    def __post_init__(self) -> None:
        if (self.budget is None) != (self.cost_column is None):
            raise InputError("--budget and --cost-column go together: give both.")
        if self.budget is not None:
            settle(self, budget=number_between("budget", self.budget, 0, math.inf))
        elif self.k is None:
            raise InputError(
                "k must be given: say how many seeds to choose with -k, or give a plan a --budget."
            )
        if self.k is not None:
            settle(self, k=whole_number("k", self.k, 1))
        for name in ("eligible", "include", "exclude", "confirmed"):
            settle(self, **{name: node_list(name, getattr(self, name))})
        settle(
            self,
            at_least_each=_quotas("--at-least-each", _with_attributes(self.at_least_each)),
            at_least=_quotas("--at-least", self.at_least),
            at_most=_quotas("--at-most", self.at_most),
        )


def _with_attributes(given: Quotas | int | None) -> Quotas:
    """Bring `at_least_each` to the form of other quotas. A bare number gets an empty attribute name."""
    if isinstance(given, Mapping):
        return given
    texts = map(str, one_or_many(given))
    return [text if ":" in text else f":{text}" for text in texts]


def _quotas(flag: str, given: Quotas | None) -> dict[str, int]:
    """Read the quotas of one `flag` into a dict from each group's name to its number."""
    pairs: list[tuple[object, int]] = []
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        for text in one_or_many(given):
            group, colon, number = str(text).rpartition(":")
            if not colon or not number.strip().isdecimal():
                kind = "ATTRIBUTE" if flag.endswith("each") else "GROUP"
                raise InputError(f"{flag} takes {kind}:N with a whole number, not {quoted(text)}.")
            pairs.append((group.strip(), int(number)))
    quotas = {label_text(g): whole_number(f"{flag} for {quoted(g)}", number, 0, 2**31) for g, number in pairs}
    if len(quotas) < len(pairs):
        raise InputError(f"{flag} names a group twice.")
    return quotas

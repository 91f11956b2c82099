"""The flags of a problem, made from the declared options, and how their texts are read."""

from collections.abc import Iterable
from inspect import Parameter
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.options import ListFlags, Plugins, named_values, number_or_text, option
from gpufair.diffusion.models.options import MODEL_OPTIONS
from gpufair.errors import InputError
from gpufair.options import Keywords, Kind, Option
from gpufair.problem.options import PROBLEM_OPTIONS, SCORING_OPTIONS

if TYPE_CHECKING:
    from gpufair.network.network import Network

# The kinds of option whose flag takes something other than one text. A list is a flag that may be repeated.
_TYPES: dict[Kind, type] = {
    "number": float,
    "switch": bool,
    "settings": list[str],
    "groups": list[str],
    "quotas": list[str],
}


def _parameters(options: Iterable[Option]) -> list[Parameter]:
    """A parameter for each of the options, and one for the plugins that register more values for them."""
    declared = [
        Parameter(
            one.name,
            Parameter.KEYWORD_ONLY,
            default=one.default,
            annotation=Annotated[
                _TYPES.get(one.kind, str) | None, option(one.panel, one.summary, one.metavar, one.flags)
            ],
        )
        for one in options
    ]
    return [*declared, Parameter("plugins", Parameter.KEYWORD_ONLY, default=None, annotation=Plugins)]


# A command's parameter of one of these types stands for all those flags, and gets their values. See `flattened`.
ModelFlags = Annotated[Keywords, _parameters(MODEL_OPTIONS)]
ScoringFlags = Annotated[Keywords, _parameters(SCORING_OPTIONS)]
ProblemFlags = Annotated[Keywords, _parameters(PROBLEM_OPTIONS)]


def read_flags(flags: Keywords, network: "Network", lists: ListFlags) -> Keywords:
    """The keywords of the public functions that these flags stand for. The files that they name are read."""
    from gpufair.reading.allocation import read_allocation

    if flags.get("p") is not None and network.probabilities is not None:
        raise InputError("Give -p or --p-column, not both.")
    keywords = {}
    for declared in PROBLEM_OPTIONS:
        if declared.name not in flags:
            continue
        value = flags[declared.name]
        match declared.kind:
            case "p":
                value = number_or_text(value, float)
            case "hops":
                value = read_hops(value)
            case "settings":
                value = named_values(declared.flags[0], value)
            case "nodes":
                value = lists.nodes(value, network, may_be_empty=declared.may_be_empty)
            case "shares" if value:
                value = lists.read(read_allocation, value, network)
        keywords[declared.name] = value
    return keywords


def read_hops(text: str | None) -> int | str | None:
    """The horizon, which is None for `full`."""
    return None if text == "full" else number_or_text(text, int)

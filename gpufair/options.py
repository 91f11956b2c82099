"""The form in which an option of the problem is declared, once for the commands, the configs and the service.

The declarations are in `diffusion/models/options.py` and `problem/options.py`. Importing them imports neither torch nor
pydantic, so that `gpufair --help` is quick.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

if TYPE_CHECKING:
    from pydantic import BaseModel

# The panels of `--help`, in order.
PANELS = SEARCH, GROUPS, DIFFUSION, FAIRNESS, OUTPUT, NETWORK, MACHINE = (
    "Search", "Groups", "Diffusion", "Fairness", "Output", "Network", "Machine",
)  # fmt: skip

# The values of options by name, as they come from a command line, a config, a request or a record.
Keywords = dict[str, Any]

# What an option's value is. The commands, the configs and the service each say how they write a value of each kind.
Kind = Literal[
    "p",  # A probability, a range of them, or the name of a rule that gives each arc one.
    "hops",  # A horizon, or none.
    "name",  # Of a model or a fairness metric.
    "settings",  # A model's, by name.
    "number",  # From 0 up to the option's `most`.
    "switch",  # On or off.
    "amount",  # A whole number, or a text such as 50%.
    "column",  # A number for each node.
    "amount column",  # An amount for each node.
    "nodes",  # A list of labels.
    "groups",  # The label of one group, or of several.
    "quotas",  # A number of seeds for each of some groups.
    "shares",  # A number for each group.
]


class Option(NamedTuple):
    """One option of the problem. Its `name` is the public keyword, the config's key and the request's field.

    Attributes:
        panel, summary, metavar: its place in `--help`, its line there, and what that line calls its value. The
            summary is its description in the OpenAPI schema too.
        flags: on the command line, if they are not just the name with hyphens.
        most: the greatest value of a number that the service takes.
        may_be_empty: whether a list of nodes may name none.
    """

    name: str
    kind: Kind
    panel: str
    summary: str
    metavar: str
    default: str | None = None
    flags: tuple[str, ...] = ()
    most: float | None = None
    may_be_empty: bool = False


def flag_of(name: str) -> str:
    """The flag of a keyword: `--cost-column` for `cost_column`."""
    return "--" + name.replace("_", "-")


Schema = TypeVar("Schema", bound="BaseModel")


def with_fields(fields: Keywords) -> Callable[[type[Schema]], type[Schema]]:
    """A decorator that adds fields to a pydantic model. Each is given as a pair of its type and its default."""
    from pydantic import create_model

    return lambda model: create_model(model.__name__, __base__=model, __module__=model.__module__, **fields)

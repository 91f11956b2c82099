"""The types for what a file leaves open: a doubt, and the choices of options that would settle it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gpufair.errors import InputError, ask, flag, quoted

# Options that may be given several times.
_REPEATABLE = ("where", "ignore_column")


def as_list(given: object) -> list[object]:
    """An option's values as a list, whether it was given none, one or several."""
    if isinstance(given, Mapping):  # Only `where` can be one.
        return [f"{name}={value}" for name, values in given.items() for value in as_list(values)]
    return list(given) if isinstance(given, list | tuple | set) else [] if given is None else [given]


def merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Two sets of keywords of `load` as one. `more` wins, but an option that takes several values gets both's."""
    both = {**options, **more}
    for name in options.keys() & more.keys():
        values = [*as_list(options[name]), *as_list(more[name])]
        if name in _REPEATABLE:
            both[name] = values
        elif name.endswith("missing"):
            both[name] = ",".join(dict.fromkeys(code for one in values for code in str(one).split(",")))
    return both


class Choice(NamedTuple):
    """One thing that a file may mean, and the keywords of `load` that say so.

    `size` says what the file gives when it is read so, once that has been tried.
    """

    meaning: str
    options: Mapping[str, Any]
    size: str = ""

    @property
    def flags(self) -> str:
        """The options as they are typed in a shell."""
        words = []
        for name, given in self.options.items():
            spelt = name and f"--{'no-' * (given is False)}{name.replace('_', '-')}"
            words += [spelt] if isinstance(given, bool) else [flag(spelt, one) for one in as_list(given)]
        return " ".join(words).strip()

    @property
    def described(self) -> str:
        return f"{self.meaning} ({self.size})" if self.size else self.meaning

    def along_with(self, other: "Choice") -> "Choice":
        """This choice and another, made together."""
        return Choice(f"{self.meaning}, and {other.meaning}", merged(self.options, other.options))


AN_EDGE = Choice("it is an edge", {"header": False})
ADJACENCY = Choice("each row is a node and its neighbours", {"format": "adjlist"})


def as_edges(meaning: str) -> Choice:
    return Choice(meaning, {"format": "edges"})


def no_answer(cell: str) -> Choice:
    return Choice(f"{quoted(cell)} means no answer", {"missing": cell})


def starting_again(column: str) -> Choice:
    """The choice that `column` names a site, such as a school, within which ids are unique."""
    return Choice(f"ids start again in each {column}", {"site_column": column})


class Doubt(str):
    """A note that is a warning: the source may mean something other than what was read.

    Its text is the cause, followed by the advice of each choice.

    Attributes:
        cause: the text without its advice.
        unused: the columns that it is about, if `--ignore-column` would settle it.
    """

    cause: str
    choices: tuple[Choice, ...]
    unused: tuple[str, ...]

    def __new__(cls, cause: str, *choices: Choice, unused: tuple[str, ...] = ()) -> "Doubt":
        doubt = super().__new__(cls, ask(cause, *((one.described, one.flags) for one in choices)))
        doubt.cause = cause
        doubt.choices = choices
        doubt.unused = unused
        return doubt


class Unclear(InputError):
    """An error for a doubt that the user must settle before the file can be read at all."""

    def __init__(self, cause: str, *choices: Choice) -> None:
        self.doubt = Doubt(cause, *choices)
        super().__init__(str(self.doubt))

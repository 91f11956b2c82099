"""Turns a command that takes its flags in groups into what Typer needs: a function with a parameter for each flag."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, get_args

from typer import Context

from gpufair.cli.options import TYPED, option
from gpufair.options import PANELS

# The parameters that `--help` shows, if a command has more than so many. `--help-all` shows the others too.
EVERYDAY = {
    "k", "target", "seeds", "exclude", "confirmed", "keep", "budget", "cost_column", "at_least_each", "tolerance",
    "groups", "group_column", "ungrouped", "directed", "p", "hops", "model", "attendance", "fairness",
    "out", "json", "name_column", "title", "algorithm", "runs", "iterations", "population", "samples",
    "took_up", "tested", "asked", "n", "host", "port", "graphs", "graph", "instances",
}  # fmt: skip


def _show_all(context: Context, asked: bool) -> None:
    if asked:
        for parameter in context.command.params:
            vars(parameter)["hidden"] = False
        print(context.get_help())
        context.exit()


_HelpAll = Annotated[
    bool, option(None, "Show every option.", flags=["--help-all"], is_eager=True, callback=_show_all)
]


def _hidden_if_rare(parameter: Parameter) -> Parameter:
    """Hide an optional flag from `--help`, unless it is `EVERYDAY`. Commands share descriptions, so this copies it."""
    kind, described = get_args(parameter.annotation)
    if parameter.name in EVERYDAY or parameter.default is parameter.empty:
        return parameter
    described = copy(described)
    described.hidden = True
    return parameter.replace(annotation=Annotated[kind, described])


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each group of flags replaced by its members, in the order of the panels of `--help`.

    A group is a parameter whose type is a dataclass, or is annotated with a list of parameters. `command` gets an
    instance of the dataclass, or a dict.
    """
    groups: dict[str, tuple[Callable[..., object], list[Parameter]]] = {}
    parameters: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type):  # Every other type is `Annotated`.
            groups[name] = kind, list(signature(kind).parameters.values())
        elif isinstance(members := kind.__metadata__[0], list):
            groups[name] = dict, members
        parameters += groups[name][1] if name in groups else [parameter]
    parameters.sort(key=lambda p: (None, *PANELS).index(p.annotation.__metadata__[0].rich_help_panel))

    if len(parameters) > len(EVERYDAY):
        parameters = [
            *map(_hidden_if_rare, parameters),
            Parameter("help_all", Parameter.KEYWORD_ONLY, default=False, annotation=_HelpAll),
        ]

    @wraps(command)
    def run(context: Context, help_all: bool = False, **given: object) -> None:
        TYPED.set(
            {
                name
                for name in given
                if (source := context.get_parameter_source(name)) and source.name != "DEFAULT"
            }
        )
        for name, (gather, members) in groups.items():
            given[name] = gather(**{member.name: given.pop(member.name) for member in members})
        command(**given)

    parameters.append(Parameter("context", Parameter.KEYWORD_ONLY, annotation=Context))
    run.__signature__ = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {}  # Typer would prefer those of `command` to the signature's.
    return run

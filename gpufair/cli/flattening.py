"""A command whose options come in dataclasses, as the flat function that Typer needs."""

import dataclasses
import inspect
from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Context

from gpufair.cli.options import WANTS_JSON, option
from gpufair.options import PANELS

# What `--help` shows of a command that has many options.
EVERYDAY = {
    *("k", "seeds", "exclude", "confirmed", "keep", "budget", "cost_column", "at_least_each", "tolerance"),
    *("groups", "group_column", "ungrouped", "directed", "p", "hops", "model", "attendance", "fairness"),
    *("out", "json", "name_column", "title", "algorithm", "runs", "iterations", "population", "samples"),
    *("took_up", "tested", "asked", "n", "host", "port", "graphs", "graph"),
}


def _show_all(context: Context, asked: bool) -> None:
    if asked:
        for parameter in context.command.params:
            vars(parameter)["hidden"] = False
        print(context.get_help())
        context.exit()


_HelpAll = Annotated[
    bool, option(None, "Show every option.", "--help-all", is_eager=True, callback=_show_all)
]


def _hidden_if_rare(parameter: inspect.Parameter) -> inspect.Parameter:
    """Commands share their options' descriptions, so it is a copy that is hidden."""
    kind, described = get_args(parameter.annotation)
    if parameter.name in EVERYDAY or parameter.default is parameter.empty:
        return parameter
    described = copy(described)
    described.hidden = True
    return parameter.replace(annotation=Annotated[kind, described])


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each dataclass parameter replaced by that class's fields, in the order of the panels."""
    groups: dict[str, tuple[Callable[..., object], list[inspect.Parameter]]] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind, *described = get_args(parameter.annotation) or [parameter.annotation]
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind, list(inspect.signature(kind).parameters.values())
        elif described and isinstance(described[0], list):
            groups[name] = dict, described[0]
        if name in groups:
            parameters += groups[name][1]
        elif name != "typed":
            parameters.append(parameter)
    parameters.sort(key=lambda p: (None, *PANELS).index(p.annotation.__metadata__[0].rich_help_panel))

    if len(parameters) > len(EVERYDAY):
        parameters = [
            *map(_hidden_if_rare, parameters),
            inspect.Parameter("help_all", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_HelpAll),
        ]

    @wraps(command)
    def run(context: Context, help_all: bool = False, **given: Any) -> None:
        WANTS_JSON.set(bool(given.get("json")))
        if "typed" in inspect.signature(command).parameters:
            sources: dict[str, Any] = {name: context.get_parameter_source(name) for name in given}
            given["typed"] = frozenset(name for name, source in sources.items() if source.name != "DEFAULT")
        for name, (gather, members) in groups.items():
            given[name] = gather(**{member.name: given.pop(member.name) for member in members})
        command(**given)

    parameters.append(inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context))
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run

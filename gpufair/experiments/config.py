"""Reads and checks a study's config, from a TOML file or a dict. docs/experiments.md describes its keys."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_serializer,
    model_validator,
)

from gpufair.errors import InputError, one_of, quoted
from gpufair.experiments.instances import Instance
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.options import Kind, with_fields
from gpufair.problem.options import PROBLEM_OPTIONS
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import read_bytes
from gpufair.reading.base.text import to_utf8
from gpufair.reading.keywords import FileKeywords

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

CONFIG_VERSION = 1
Value = TypeVar("Value")
_NAMING_DIGITS = 6  # Of a hash: enough to tell a study's networks apart.


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


# The values that the grid takes along one axis. A single value needs no brackets.
Axis = Annotated[list[Value], BeforeValidator(_as_list), Field(min_length=1)]
Label = str | int
Nodes = str | list[Label] | None
# How a config writes each kind of option that is no axis of the grid. A text for nodes or shares names a file.
_TYPES: dict[Kind, object] = {
    "number": float | None,
    "switch": bool | None,
    "amount": int | str | None,
    "column": str | None,
    "amount column": str | None,
    "nodes": Nodes,
    "groups": Label | list[Label] | None,
    "quotas": str | list[str] | dict[str, int] | int | None,
    "shares": str | dict[str, float] | None,
}


class Section(BaseModel):
    """A table of the config. It refuses unknown keys. One that has a `name` may be written as that name alone."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        if isinstance(given, str) and "name" in cls.model_fields:
            return {"name": given}
        for key in given if isinstance(given, dict) else ():
            one_of("key", key, cls.model_fields)
        return given


class NetworkOptions(Section, FileKeywords):
    """The keywords of `gpufair.load`, and a groups file that may be absent."""

    groups: str | None = None
    groups_if_present: str | None = None
    asked: Nodes = None
    within: str | None = None
    contacts_column: str | None = None
    aliases: str | dict[str, str] | None = None
    reading: str | None = None


class ModelEntry(Section):
    """A diffusion model by name. A list among its `settings` is an axis of the grid."""

    name: str
    settings: dict[str, Axis[object]] = {}


class AlgorithmEntry(ModelEntry):
    """An optimiser by name, with its settings. The report calls it by its `label`, if it has one."""

    label: str | None = None


class Problems(Section):
    """The options of the problem that are axes of the grid. None leaves the choice to `gpufair.optimise`."""

    k: Axis[int | None] = [None]
    p: Axis[float | str | list[float] | None] = [None]
    hops: Axis[int | Literal["full"]] = [2]
    samples: Axis[int | Literal["exact"] | None] = [None]
    model: Axis[ModelEntry] = [ModelEntry(name="ic")]
    fairness: Axis[str] = ["equity"]
    equity_weight: Axis[float | None] = [None]
    alpha: Axis[float | None] = [None]
    attendance: Axis[float | None] = [None]
    budget: Axis[float | None] = [None]


@with_fields(
    {
        option.name: (_TYPES[option.kind], None)
        for option in PROBLEM_OPTIONS
        if option.kind in _TYPES and option.name not in Problems.model_fields
    }
)
class Campaign(Section):
    """The options of the problem that are no axes. They name a network's own columns, groups and nodes."""


class NetworkDefaults(NetworkOptions, Campaign):
    """The keys that apply to every network, unless its own entry says otherwise."""


class NetworkEntry(NetworkDefaults):
    """One network of the study. Without a `source`, its name is its source. In Python, that may be a `Network`."""

    name: str
    source: object = None

    @field_serializer("source")
    def _recorded(self, source: object) -> object:
        """A `Network` is recorded as the keywords of `load` that made it. They lack whatever was an object."""
        if not isinstance(source, Network):
            return source
        origin = source.origin or Origin()
        return {
            "source": origin.source,
            **origin.files,
            **origin.options,
            "groups": origin.files.get("groups"),
            "aliases": origin.files.get("aliases") or origin.options.get("aliases"),
        }


def _as_entries(given: object) -> object:
    """The `networks` as a list of entries. Python may also give a dict by name, and a `Network` without a name."""
    if isinstance(given, dict) and not ("source" in given or isinstance(given.get("name"), str)):
        given = [
            {"name": name} | (one if isinstance(one, dict) else {"source": one})
            for name, one in given.items()
        ]
    return list(map(_as_entry, _as_list(given)))


def _as_entry(given: object) -> object:
    if isinstance(given, str):
        return given
    entry = given if isinstance(given, dict) else {"source": given}
    source = entry.get("source")
    if isinstance(source, Network):
        return {"name": _name_of(source)} | entry
    if not isinstance(source, str | None):
        cure = (
            "List it under instances" if isinstance(source, Instance) else "Make a Network with gpufair.load"
        )
        raise InputError(f"{quoted(source)} is no name, path or Network. {cure}.")
    return entry


def _name_of(network: Network) -> str:
    """A name that does not depend on the network's position in the list, since a study may grow at any position."""
    source = network.origin and network.origin.source
    return Path(source).name if source else f"network-{network.fingerprint[:_NAMING_DIGITS]}"


class Config(Problems, Campaign):
    """A whole config."""

    format_version: Annotated[int, Field(ge=1, le=CONFIG_VERSION)] = CONFIG_VERSION
    title: str = ""
    runs: Annotated[int, Field(ge=1, le=100_000)] = 10
    runs_per_piece: Annotated[int, Field(ge=1)] = 10
    seed: int = 0
    rescore_samples: int | None = None
    max_evaluations: int | None = None
    max_seconds: float | None = None
    curves: bool = True
    plugins: list[str] = []
    network_defaults: NetworkDefaults = NetworkDefaults()
    networks: Annotated[Axis[NetworkEntry], BeforeValidator(_as_entries)] = []
    instances: Axis[str] = []
    algorithms: Axis[AlgorithmEntry] = [AlgorithmEntry(name="fairwolf")]


def read_config(given: Path | Mapping[str, object]) -> Config:
    try:
        if isinstance(given, Path):
            given = tomllib.loads(to_utf8(read_bytes(given, Reading()), Reading()).decode())
        config = Config.model_validate(_as_toml(given))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0])) from None
    if config.instances:
        fixed = {*Problems.model_fields, *Campaign.model_fields, "networks", "network_defaults"} - {"samples"}
        if keys := sorted(fixed & config.model_fields_set):
            raise InputError(
                f"{keys[0]} cannot stand beside instances, whose networks and problems are fixed."
            )
        if len(config.samples) > 1:
            raise InputError("An instance is one cell, so samples can have only one value beside instances.")
    elif not config.networks:
        raise InputError("networks is missing. List networks, or instances.")
    elif config.k == config.budget == [None]:
        raise InputError("k is missing.")
    return config


def _as_toml(value: object, key: str = "") -> object:
    """A value from Python as TOML would have it. It may hold paths, tuples, None for the hops, or a pair for p."""
    if isinstance(value, Mapping):
        return {name: _as_toml(one, name) for name, one in value.items()}
    if isinstance(value, tuple) and key == "p":
        return "..".join(map(str, value))
    if isinstance(value, list | tuple):
        return [_as_toml(one, key) for one in value]
    if isinstance(value, Instance) and key == "instances":
        return value.name
    if value is None and key == "hops":
        return "full"
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _explain(fault: "ErrorDetails") -> str:
    """Put a fault in words. pydantic's place for it ends in the names of types, which are left out."""
    keys = {*Config.model_fields, *NetworkEntry.model_fields, *AlgorithmEntry.model_fields}
    place = "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for part in fault["loc"]
        if isinstance(part, int) or part in keys
    ).lstrip(".")
    if fault["type"] == "missing":
        return f"{place} is missing."
    if fault["type"] == "value_error":
        return f"{place}{': ' if place else ''}{fault['ctx']['error']}"
    return f"{place} is {quoted(fault['input'])}. {fault['msg']}."

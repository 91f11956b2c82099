"""An experiment's TOML file, checked. docs/experiments.md describes it."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from gpufair.errors import InputError, located, one_of, quoted
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import read_bytes
from gpufair.reading.base.text import to_utf8

CONFIG_VERSION = 1
Value = TypeVar("Value")


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Axis = Annotated[list[Value], BeforeValidator(as_list), Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, str) and "name" in cls.model_fields:
            return {"name": given}
        for key in given if isinstance(given, dict) else ():
            one_of("key", key, cls.model_fields)
        return given


class NetworkOptions(Section):
    """The keywords of `gpufair.load`, and a groups file that may be absent."""

    groups: str | None = None
    groups_if_present: str | None = None
    group_column: str | list[str] | None = None
    core: int | None = None
    largest_component: bool = False
    directed: bool = False
    p_column: str | None = None
    format: str | None = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    member: str | None = None
    label_attribute: str | None = None
    node_column: str | int | None = None
    groups_header: bool | None = None
    groups_delimiter: str | None = None
    groups_encoding: str | None = None
    ungrouped: str = "refuse"
    keep_isolated: bool = False
    min_group_size: float | None = None
    community_seed: int | None = None
    cross: bool = False
    overlap: bool = False
    groups_format: str | None = None
    groups_shift: int | None = None
    tie_column: str | int | None = None
    missing: str | None = None
    two_mode: bool = False
    p_from_counts: float | str | None = None
    time_column: str | int | None = None
    time_format: str | None = None
    start: int | float | str | None = None
    duration: float | str | None = None
    where: str | list[str] | None = None
    site_column: str | int | None = None
    split: str | None = None
    ignore_column: str | list[str] | None = None
    decimal: str | None = None
    groups_member: str | None = None
    groups_missing: str | None = None


class NetworkEntry(NetworkOptions):
    name: str
    source: str | None = None
    eligible: str | None = None
    include: str | None = None
    allocation: str | None = None


class AlgorithmEntry(Section):
    """A list among `settings` is an axis of the grid."""

    name: str
    label: str | None = None
    settings: dict[str, Axis[Any]] = {}


class Problems(Section):
    """The axes of the problem. None leaves the choice to `gpufair.optimise`."""

    k: Axis[int]
    p: Axis[float | str | None] = [None]
    hops: Axis[int | Literal["full"]] = [2]
    samples: Axis[int | Literal["exact"] | None] = [None]
    model: Axis[str] = ["ic"]
    fairness: Axis[str] = ["equity"]
    equity_weight: Axis[float | None] = [None]
    alpha: Axis[float | None] = [None]


class Config(Problems):
    format_version: Annotated[int, Field(ge=1, le=CONFIG_VERSION)] = CONFIG_VERSION
    title: str = ""
    runs: Annotated[int, Field(ge=1, le=100_000)] = 10
    runs_per_piece: Annotated[int, Field(ge=1)] = 10
    seed: int = 0
    rescore_samples: int | None = None
    plugins: list[str] = []
    network_defaults: NetworkOptions = NetworkOptions()
    networks: Axis[NetworkEntry]
    algorithms: Axis[AlgorithmEntry] = [AlgorithmEntry(name="fairwolf")]


def read_config(path: Path) -> Config:
    with located(str(path)):
        try:
            return Config.model_validate(
                tomllib.loads(to_utf8(read_bytes(path, Reading()), Reading()).decode())
            )
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"it is not valid TOML: {error}.") from None
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None


def _explain(fault: Any) -> str:
    """pydantic's place for a fault ends in the names of types, which mean nothing in a config."""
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

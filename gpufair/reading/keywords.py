"""The keywords of `gpufair.load` that a config or a form can give, with their types and defaults."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field


class GraphKeywords(BaseModel):
    """Those that apply to any source."""

    core: Annotated[int, Field(ge=0)] | None = None
    largest_component: bool = False
    directed: bool = False
    ungrouped: Literal["refuse", "drop", "group"] = "refuse"
    keep_isolated: bool = False
    cross: bool = False
    overlap: bool = False
    min_group_size: Annotated[float, Field(ge=0)] | None = None
    community_seed: Annotated[int, Field(ge=0)] | None = None


class FileKeywords(GraphKeywords):
    """A form has only text, so there a column's number is read as `load` reads it from the shell."""

    group_column: str | list[str] | None = None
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
    groups_format: str | None = None
    groups_shift: int | None = None
    groups_member: str | None = None
    groups_missing: str | None = None
    tie_column: str | int | None = None
    missing: str | None = None
    two_mode: bool = False
    p_from_counts: Annotated[float | str, Field(union_mode="left_to_right")] | None = None
    time_column: str | int | None = None
    time_format: str | None = None
    start: str | int | float | None = None
    duration: str | float | None = None
    where: str | list[str] | None = None
    site_column: str | int | None = None
    split: str | None = None
    ignore_column: str | list[str] | None = None
    decimal: str | None = None


class SavedKeywords(FileKeywords):
    """Those of a saved reading. It says how files are read, and names none."""

    asked: Literal["rows"] | None = None
    within: str | None = None

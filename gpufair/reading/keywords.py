"""The options of `gpufair.load` as pydantic models, which check a config, a form or a saved reading.

The fields and defaults are inherited from `options.py`. Only those that must be narrower in a text file stand here.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from gpufair.reading.options import FileOptions, GraphOptions


class GraphKeywords(BaseModel, GraphOptions):
    """The options that apply to any source."""

    core: Annotated[int, Field(ge=0)] | None = None
    ungrouped: Literal["refuse", "drop", "group"] = "refuse"
    min_group_size: Annotated[float, Field(ge=0)] | None = None
    community_seed: Annotated[int, Field(ge=0)] | None = None


class FileKeywords(GraphKeywords, FileOptions):
    """The options for files. In a form, a column's number stays text, and is read as it is from the shell."""

    group_column: str | list[str] | None = None
    missing: str | None = None
    p_from_counts: Annotated[float | str, Field(union_mode="left_to_right")] | None = None
    start: str | int | float | None = None
    duration: str | float | None = None
    where: str | list[str] | None = None
    ignore_column: str | list[str] | None = None


class SavedKeywords(FileKeywords):
    """The options that `--save-reading` stores. They say how files are read, and name no file."""

    asked: Literal["rows"] | None = None
    within: str | None = None
    contacts_column: str | None = None

"""Options travel as a few frozen dataclasses. Public functions take keywords, and build these at the door."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

Value = TypeVar("Value")


def pick(kind: type[Value], keywords: Mapping[str, Any]) -> Value:
    """A `kind`, from those of `keywords` that name its fields. It checks them itself."""
    fields: Any = kind
    return kind(**{f.name: keywords[f.name] for f in dataclasses.fields(fields) if f.name in keywords})


def settle(value: object, **checked: Any) -> None:
    """In `__post_init__`, put checked values in place of the given ones."""
    vars(value).update(checked)

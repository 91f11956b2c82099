"""Helpers for the small frozen dataclasses in which options and settings travel."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from gpufair.errors import InputError, one_of, quoted

Value = TypeVar("Value")


class NumbersByName:
    """A base for a dataclass of numbers, whose fields can then also be read by name, as in a stored record."""

    def __getitem__(self, name: str) -> float:
        return float(vars(self)[name])


def pick(kind: type[Value], keywords: Mapping[str, object]) -> Value:
    """Build the dataclass `kind` from those of the `keywords` that name its fields, and ignore the others."""
    fields: Any = kind
    return kind(**{f.name: keywords[f.name] for f in dataclasses.fields(fields) if f.name in keywords})


def settle(value: object, **checked: object) -> None:
    """Set fields of a frozen dataclass, as `__post_init__` does to put checked values in place of the given ones."""
    vars(value).update(checked)


def from_settings(kind: type[Value], name: str, settings: Mapping[str, object]) -> Value:
    """Build an optimiser or a model, which messages call `name`, from a user's settings.

    They are checked against the types of its fields, and text is converted to those types.
    """
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for key in settings:
        one_of(f"setting of {name}", key, [field.name for field in fields])
    for field in fields:
        if (
            field.init
            and field.name not in settings
            and field.default is field.default_factory is dataclasses.MISSING
        ):
            raise InputError(f"{name} needs the setting {field.name}.")
    if not settings:
        return kind()
    from pydantic import PydanticUserError, TypeAdapter, ValidationError

    try:
        return TypeAdapter(kind).validate_python(dict(settings))
    except PydanticUserError:  # It has a field of a type that pydantic does not know, such as a tensor.
        return kind(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        what = f"setting {place} of {name} is" if place else f"settings of {name} are"
        raise InputError(f"The {what} {quoted(first['input'])}. {first['msg']}.") from None

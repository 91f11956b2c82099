"""Options travel as a few frozen dataclasses. Public functions take keywords, and build these at the door."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from gpufair.errors import InputError, one_of, quoted

Value = TypeVar("Value")


def pick(kind: type[Value], keywords: Mapping[str, Any]) -> Value:
    """A `kind`, from those of `keywords` that name its fields. It checks them itself."""
    fields: Any = kind
    return kind(**{f.name: keywords[f.name] for f in dataclasses.fields(fields) if f.name in keywords})


def settle(value: object, **checked: object) -> None:
    """In `__post_init__`, put checked values in place of the given ones."""
    vars(value).update(checked)


def from_settings(kind: type[Value], name: str, settings: Mapping[str, object]) -> Value:
    """An optimiser or a model of this `name`. Settings are checked by their types, and text is converted."""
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
        checked: Value = TypeAdapter(kind).validate_python(dict(settings))
    except PydanticUserError:  # It has a field of a type that pydantic does not know, such as a tensor.
        return kind(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        what = (
            f"setting {'.'.join(map(str, first['loc']))} of {name} is"
            if first["loc"]
            else f"settings of {name} are"
        )
        raise InputError(f"The {what} {quoted(first['input'])}. {first['msg']}.") from None
    return checked

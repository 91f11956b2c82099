"""Models by name, and as a record holds them. A record has only a name and settings, so opening one runs no code."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

from gpufair.errors import InputError, quoted, unknown
from gpufair.models.base import KernelModel, Model
from gpufair.models.independent_cascade import IndependentCascade
from gpufair.models.linear_threshold import LinearThreshold
from gpufair.values import from_settings

BUILT_IN: dict[str, type[KernelModel]] = {"ic": IndependentCascade, "lt": LinearThreshold}
MODELS: dict[str, type[Model]] = {**BUILT_IN}
_NAMES: WeakKeyDictionary[type[Model], str] = WeakKeyDictionary({kind: name for name, kind in MODELS.items()})


def add_model(name: str, kind: type[Model]) -> None:
    MODELS[name], _NAMES[kind] = kind, name


def make_model(given: object, settings: Mapping[str, Any] | None) -> Model:
    """From a name or a class, and its `settings`; or from a model."""
    if isinstance(given, str):
        if given not in MODELS:
            cure = "A model of your own must be registered first; a command takes its file as --plugin."
            raise InputError(f"{unknown('model', given, MODELS)} {cure}")
        given = MODELS[given]
    if isinstance(given, type) and issubclass(given, Model):
        given = from_settings(given, _NAMES.get(given, given.__name__), settings or {})
    if not isinstance(given, Model):
        raise InputError(f"model must be a name or a gpufair.Model, not {quoted(given)}.")
    if not has_live_arcs(given) and type(given).spread is Model.spread:
        raise InputError(f"{type(given).__name__} must have a method live or a method spread.")
    return given


def has_live_arcs(model: Model) -> bool:
    return type(model).live is not Model.live


def name_of(model: Model) -> str:
    return _NAMES.get(type(model), type(model).__name__)


def recorded(model: Model) -> dict[str, Any]:
    """A setting that JSON cannot hold stands as text."""
    fields: tuple[dataclasses.Field[object], ...] = (
        dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    )
    settings = {field.name: getattr(model, field.name) for field in fields if field.init}
    if isinstance(model, KernelModel) and not settings:
        return {"model": name_of(model)}
    return {"model": name_of(model), "model_settings": json.loads(json.dumps(settings, default=_plain))}


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else quoted(value)


def assumption(settings: Mapping[str, Any]) -> str:
    """What the model of a record assumes, as the words before the value of p."""
    if "model_settings" not in settings:
        return BUILT_IN[settings["model"]].assumption
    own = ", ".join(f"{name} = {quoted(value)}" for name, value in settings["model_settings"].items())
    return f"the message spreads by your model {settings['model']}{f' ({own})' if own else ''}, with"

"""Finds diffusion models by name, and writes them into records.

A record holds only a model's name and settings, so opening one runs no code.
"""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

from gpufair.diffusion.models.base import KernelModel, Model
from gpufair.diffusion.models.independent_cascade import IndependentCascade
from gpufair.diffusion.models.linear_threshold import LinearThreshold
from gpufair.diffusion.models.options import OPTIONS_BY_MODEL
from gpufair.diffusion.models.threshold import Threshold
from gpufair.errors import InputError, one_of, quoted, unknown
from gpufair.options import Keywords, flag_of
from gpufair.values import from_settings

BUILT_IN: dict[str, type[KernelModel]] = {
    "ic": IndependentCascade,
    "lt": LinearThreshold,
    "threshold": Threshold,
}
# The model of each setting that is an option in its own right.
SHORTHANDS = {option.name: model for model, options in OPTIONS_BY_MODEL.items() for option in options}
# The keywords with which `gpufair doctor` tries the models other than the default, by the title of the trial.
TRIALS: dict[str, Keywords] = {
    "Linear Threshold": {"model": "lt", "hops": 3},
    "thresholds": {"model": "threshold", "threshold": "1..3", "p": 0.5, "hops": None},
}
# All models by name, with those that users have registered.
MODELS: dict[str, type[Model]] = {**BUILT_IN}
_NAMES: WeakKeyDictionary[type[Model], str] = WeakKeyDictionary({kind: name for name, kind in MODELS.items()})


def add_model(name: str, kind: type[Model]) -> None:
    MODELS[name] = kind
    _NAMES[kind] = name


def spelt_out(keywords: Mapping[str, object]) -> Keywords:
    """The keywords, with the `SHORTHANDS` moved into `model_settings`. One that is given clears the others there."""
    rest: Keywords = {name: value for name, value in keywords.items() if name not in SHORTHANDS}
    own = {name: keywords.get(name) for name in SHORTHANDS}
    for name, value in own.items():
        if value is None:
            continue
        if rest.get("model", "ic") != SHORTHANDS[name]:
            raise InputError(f"{flag_of(name)} has no effect without --model {SHORTHANDS[name]}.")
        rest["model_settings"] = {**(rest.get("model_settings") or {}), **own}
    return rest


def make_model(**keywords: object) -> Model:
    """The model that the keywords `model`, `model_settings` and the `SHORTHANDS` ask for. Others are ignored.

    `model` is a name or a class, which then gets the settings; or it is a model already.
    """
    asked = spelt_out(keywords)
    given = asked.get("model", "ic")
    settings = asked.get("model_settings") or {}
    if isinstance(given, str):
        if given not in MODELS:
            cure = "A model of your own must be registered first; a command takes its file as --plugin."
            raise InputError(f"{unknown('model', given, MODELS)} {cure}")
        given = MODELS[given]
    if isinstance(given, type) and issubclass(given, KernelModel):  # It checks its settings itself.
        names = [field.name for field in dataclasses.fields(given)]  # type: ignore[arg-type]
        given = given(
            **{one_of(f"setting of {_NAMES[given]}", key, names): value for key, value in settings.items()}
        )
    if isinstance(given, type) and issubclass(given, Model):
        given = from_settings(given, _NAMES.get(given, given.__name__), settings)
    if not isinstance(given, Model):
        raise InputError(f"model must be a name or a gpufair.Model, not {quoted(given)}.")
    if not isinstance(given, KernelModel) and not has_live_arcs(given) and type(given).spread is Model.spread:
        raise InputError(f"{type(given).__name__} must have a method live or a method spread.")
    return given


def has_live_arcs(model: Model) -> bool:
    """Whether the model says which arcs are live, so that reach is a coverage function of the seeds."""
    return type(model).live is not Model.live


def name_of(model: Model) -> str:
    return _NAMES.get(type(model), type(model).__name__)


def recorded(model: Model) -> Keywords:
    """A model's name and settings, as a record holds them. A setting that JSON cannot hold stands as text."""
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
    if settings["model"] in BUILT_IN:
        return BUILT_IN[settings["model"]](**settings.get("model_settings", {})).assumption
    own = ", ".join(f"{name} = {quoted(value)}" for name, value in settings["model_settings"].items())
    return f"the message spreads by your model {settings['model']}{f' ({own})' if own else ''}, with"

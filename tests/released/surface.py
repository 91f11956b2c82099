"""The public interface as plain lists, which can be held against those of a release."""

import inspect
from importlib import import_module
from unittest.mock import Mock

import typer
from fastapi.testclient import TestClient


def surface():
    """Each public callable with its parameters and defaults, each class's names, each command's flags, each route."""
    import gpufair.optimisers
    import gpufair.service.pymoo
    from gpufair.cli.app import app
    from gpufair.service.server.limits import ServiceLimits
    from gpufair.service.server.routes import make_app

    things = {name: getattr(gpufair, name) for name in [*gpufair.__all__, "Client"]}
    for module in (gpufair.optimisers, gpufair.service.pymoo):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name in ("Result", "Run", "Point"):
        things[name] = getattr(import_module("gpufair.optimisers.result"), name)
    found = {}
    for name, thing in things.items():
        if inspect.isclass(thing):
            members = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - set(dir(ValueError))
            found[f"{name} has"] = sorted(member for member in members if member[0] != "_")
            found |= {
                f"{name}.{m}": parameters(getattr(thing, m))
                for m in found[f"{name} has"]
                if callable(getattr(thing, m, None))
            }
        if name != "InputError":
            found[name] = parameters(thing)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"gpufair {name}"] = [
            flag for one in command.params for flag in one.opts + one.secondary_opts if flag[0] == "-"
        ]
    paths = TestClient(make_app(Mock(limits=ServiceLimits()), None)).get("/openapi.json").json()["paths"]
    found["routes"] = [f"{method} {path}" for path in paths for method in paths[path]]
    return found


def parameters(function):
    """With its place, if it can be given by place."""
    return [
        (f"{at}:" if one.kind is one.POSITIONAL_OR_KEYWORD else "")
        + one.name
        + ("" if one.default is one.empty else f"={one.default!r}")
        for at, one in enumerate(inspect.signature(function).parameters.values())
    ]

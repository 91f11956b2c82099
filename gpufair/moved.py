"""Released import paths whose modules now live elsewhere. Pickles name a class by its module, too."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each once held a public name, or a class that the pickle of a public object names.
_MOVED = {
    "explaining.account": "campaigns.explaining.account",
    "explaining.explain": "campaigns.explaining.explain",
    "fitting.answer": "campaigns.fitting.answer",
    "fitting.fit": "campaigns.fitting.fit",
    "models.base": "diffusion.models.base",
    "network.load": "reading.load",
    "objectives.evaluator": "api.evaluator",
    "objectives.scores": "problem.scores",
    "optimisers.base": "optimisers.core.base",
    "optimisers.optimise": "api.optimise",
    "optimisers.result": "results.result",
    "optimisers.search": "optimisers.core.search",
    "optimisers.sets": "optimisers.core.sets",
    "planning.account": "campaigns.explaining.account",
    "planning.explain": "campaigns.explaining.explain",
    "planning.plan": "api.plan",
    "problem.result": "results.result",
    "report.front.opening": "results.opening",
    "surveys.asking": "campaigns.asking",
}
_GONE_FOLDERS = ("explaining", "fitting", "models", "objectives", "report", "report.front", "surveys")


class Redirect:
    """A finder and loader that gives the very module under its old name, and only when that is asked for."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        loader: Any = self
        package, _dot, old = name.partition(".")
        if package == "gpufair" and (old in _GONE_FOLDERS or old in _MOVED):
            return ModuleSpec(name, loader, is_package=old in _GONE_FOLDERS)
        return None

    def create_module(self, _: ModuleSpec) -> None:
        """Let Python make an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        if home := _MOVED.get(module.__name__.removeprefix("gpufair.")):
            sys.modules[module.__name__] = import_module(f"gpufair.{home}")

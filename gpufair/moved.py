"""Released import paths whose modules now live elsewhere. Pickles name a class by its module, too."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

# An earlier folder, and the folders that its modules went to under their own names.
_FOLDERS = {
    "diffusion": ["kernels"],
    "diffusion.gpu": ["kernels.triton"],
    "diffusion.kernel": ["kernels.cpu"],
    "diffusion.tensor": ["kernels.torch"],
    "network": ["reading", "reading.base"],
    "network.guessing": ["reading.tables"],
    "network.reading": ["reading.base", "reading.tables", "reading.formats", "reading"],
    "objectives": ["problem", "scoring", "api"],
    "optimisers": ["optimisers.core", "optimisers.algorithms", "api", "results", "scoring"],
    "optimisers.baselines": ["optimisers.algorithms"],
    "planning": ["api", "explaining", "sampling"],
    "planning.covering": ["covering"],
    "planning.sources": ["sampling", "kernels.cpu"],
    "problem": ["results", "scoring"],
    "report": ["writing"],
    "report.front": ["results"],
    "report.study": ["experiments.report"],
}
_RENAMED = {
    "drawing": "writing.drawing",
    "experiments.checkup": "checkup.machine",
    "experiments.plan": "experiments.schedule",
    "experiments.plugins": "plugins",
    "network.reading.formats": "reading.formats.detect",
    "network.review": "reading.tables.nodes",
}


def _new_home(old: str) -> str | None:
    """Both are names within the package."""
    folder, _, name = old.rpartition(".")
    homes = (f"{home}.{name}" for home in _FOLDERS.get(folder, ()))
    found = (
        home for home in homes if Path(__file__).parent.joinpath(home.replace(".", "/") + ".py").is_file()
    )
    return _RENAMED.get(old) or next(found, None)


class Redirect:
    """A finder and loader that gives the very module under its old name, and only when that is asked for."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        loader: Any = self
        package, _dot, old = name.partition(".")
        if package == "gpufair" and (old in _FOLDERS or _new_home(old)):
            return ModuleSpec(name, loader, is_package=old in _FOLDERS)
        return None

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := _new_home(module.__name__.partition(".")[2]):
            sys.modules[module.__name__] = import_module(f"gpufair.{home}")

"""Released import paths whose modules now live elsewhere."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "gpufair.experiments.checkup": "gpufair.checkup.machine",
    "gpufair.experiments.plan": "gpufair.experiments.schedule",
    **{
        f"gpufair.network.reading.{name}": f"gpufair.network.guessing.{name}"
        for name in ("counts", "header", "keyed", "unused")
    },
    "gpufair.network.review": "gpufair.network.guessing.nodes",
    "gpufair.optimisers.certificate": "gpufair.problem.certificate",
    "gpufair.optimisers.result": "gpufair.problem.result",
    "gpufair.optimisers.task": "gpufair.optimisers.optimise",
    "gpufair.optimisers.yardsticks": "gpufair.problem.yardsticks",
    "gpufair.planning.account": "gpufair.explaining.account",
    "gpufair.planning.explain": "gpufair.explaining.explain",
    "gpufair.problem.figure": "gpufair.report.front.figure",
    "gpufair.problem.notebook": "gpufair.report.front.notebook",
    "gpufair.report.drawing": "gpufair.drawing",
}


class Redirect:
    """A finder and loader that gives the very module under its old name, and only when that is asked for."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

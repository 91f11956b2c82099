"""The rules of docs/development.md."""

import ast
import re
from dataclasses import fields
from pathlib import Path

from gpufair.kernels.ranges import Diffusion
from gpufair.problem.notion import Notion

PACKAGE = Path(__file__).parents[1] / "gpufair"
LAYOUT = (PACKAGE.parent / "docs/development.md").read_text("utf-8")
ORDER = re.findall(r"(?m)^\| `(\w+)/` \|", LAYOUT)
TREES = {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def test_a_package_imports_only_from_those_before_it():
    assert {path.parts[0] for path in TREES if len(path.parts) > 1} == set(ORDER)
    wrong = []
    for path, tree in TREES.items():
        if path.name in ("__init__.py", "__main__.py") and len(path.parts) == 1:
            continue
        later = ORDER[ORDER.index(path.parts[0]) + 1 :] if len(path.parts) > 1 else ORDER
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}.".lstrip(".") for alias in node.names]
                wrong += [
                    (path, name)
                    for name in names
                    for package in later
                    if name.startswith(f"gpufair.{package}.")
                ]
    assert wrong == []


def test_only_public_functions_take_the_options_one_by_one():
    options = {field.name for value in (Diffusion, Notion) for field in fields(value)}
    options.remove("model")  # Inside the package, that is a whole `Model`.
    takers = {
        f"{path.stem}.{node.name}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and len(options & {one.arg for one in node.args.args + node.args.kwonlyargs}) > 1
    }
    assert takers == {
        "evaluator.__init__",
        "optimise.optimise",
        "plan.plan",
        "explain.explain",
        "client.evaluator",
    }

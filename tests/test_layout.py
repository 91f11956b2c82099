"""The rules of docs/development.md."""

import ast
import re
from collections import Counter
from dataclasses import fields
from pathlib import Path

import networkx as nx

from gpufair.models.process import Diffusion
from gpufair.problem.notion import Notion

PACKAGE = Path(__file__).parents[1] / "gpufair"
LAYOUT = (PACKAGE.parent / "docs/development.md").read_text("utf-8")
ORDER = re.findall(r"(?m)^\| `(\w+)/` \|", LAYOUT)
TREES = {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def imports():
    """Each module's path with the path of each module that it imports, wherever in the file that is."""
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom) and path != Path("__init__.py"):
                assert not getattr(node, "level", 0)
                for alias in node.names:
                    parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    for inner in (parts[1:], parts[1:-1]) if parts[0] == "gpufair" else ():
                        if inner and (found := Path(*inner).with_suffix(".py")) in TREES:
                            yield path, found
                            break


def test_a_folder_imports_only_from_those_before_it():
    assert {path.parts[0] for path in TREES if len(path.parts) > 1} == set(ORDER)

    def rank(path):
        return ORDER.index(path.parts[0]) if path.parts[1:] else len(ORDER) if path.stem == "__main__" else -1

    assert [(one, other) for one, other in imports() if rank(other) > rank(one)] == []


def test_no_folders_or_subfolders_import_each_other_in_a_circle():
    pairs = {(one.parent, other.parent) for one, other in imports() if one.stem != "__main__"}
    assert len(pairs) > len(ORDER)
    assert list(nx.simple_cycles(nx.DiGraph([pair for pair in pairs if pair[0] != pair[1]]))) == []


def test_nothing_is_imported_by_a_string():
    """But for the public names, which load on first use, and the paths of earlier releases."""
    users = {path for path, tree in TREES.items() if re.search("import_module|__import__", ast.unparse(tree))}
    assert users == {Path("__init__.py"), Path("moved.py")}


def test_only_models_and_kernels_know_how_arcs_are_drawn():
    knowing = re.compile(r"\.exclusive\b|'lt'|LinearThreshold|IndependentCascade|KernelModel")
    folders = {path.parts[0] for path, tree in TREES.items() if knowing.search(ast.unparse(tree))}
    assert folders == {"kernels", "models", "checkup"}  # The checkup tries each model by name.


def test_no_two_classes_share_a_name():
    names = [node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_only_public_functions_take_the_options_one_by_one():
    options = {field.name for value in (Diffusion, Notion) for field in fields(value)}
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
        "fit.fit",
        "explain.explain",
        "client.evaluator",
    }

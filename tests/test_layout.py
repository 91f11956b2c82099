"""The rules of docs/development.md."""

import ast
import re
from collections import Counter
from dataclasses import fields
from pathlib import Path

import networkx as nx
import typer

from gpufair.cli.app import app
from gpufair.experiments.config import Config
from gpufair.models.process import Diffusion
from gpufair.models.registry import SHORTHANDS
from gpufair.problem.constraints import Constraints
from gpufair.problem.fairness_metric import FairnessMetric
from gpufair.problem.options import PROBLEM_OPTIONS, SCORING_OPTIONS
from gpufair.problem.people import People
from gpufair.service.server.schemas import Options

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
    assert folders == {"kernels", "models"}


def texts_outside_public_functions(node):
    """The names and strings of a tree, but for a public function's signature, its docstring and what it passes on."""
    if isinstance(node, ast.ClassDef) and node.name == "Evaluator":
        children = node.body[1:]  # Its docstring explains its keywords.
    elif isinstance(node, ast.FunctionDef) and "threshold" in [one.arg for one in node.args.kwonlyargs]:
        children = node.body[bool(ast.get_docstring(node)) :]
    elif isinstance(node, ast.keyword) and node.arg == getattr(node.value, "id", None):
        children = []
    else:
        yield from (value for _, value in ast.iter_fields(node) if isinstance(value, str))
        children = ast.iter_child_nodes(node)
    for child in children:
        yield from texts_outside_public_functions(child)


def test_only_models_and_public_functions_know_the_threshold_model_by_name():
    knowing = {
        path.parts[0]
        for path, tree in TREES.items()
        for text in texts_outside_public_functions(tree)
        if "threshold" in text.lower() and text != "set_threshold"  # That one is the garbage collector's.
    }
    assert knowing == {"kernels", "models"}


def test_a_flag_a_config_key_and_a_request_field_come_from_each_declaration():
    flags = {one.name for one in typer.main.get_command(app).commands["plan"].params}
    declared = {option.name for option in PROBLEM_OPTIONS}
    values = {
        field.name for value in (Diffusion, FairnessMetric, Constraints, People) for field in fields(value)
    }
    assert declared - {"model_settings", *SHORTHANDS} == values - {"k"}
    assert declared <= flags and declared - {"model_settings"} <= set(Config.model_fields)
    assert {option.name for option in SCORING_OPTIONS} <= set(Options.model_fields)


def test_no_two_classes_share_a_name():
    names = [node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_only_public_functions_take_the_options_one_by_one():
    options = {field.name for value in (Diffusion, FairnessMetric) for field in fields(value)}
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

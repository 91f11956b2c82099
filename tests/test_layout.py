"""The rules of docs/development.md."""

import ast
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import networkx as nx
import typer

from gpufair.cli.app import app
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import SHORTHANDS
from gpufair.experiments.config import Config
from gpufair.problem.constraints import Constraints
from gpufair.problem.fairness_metric import FairnessMetric
from gpufair.problem.options import PROBLEM_OPTIONS, SCORING_OPTIONS
from gpufair.problem.people import People
from gpufair.service.server.schemas import Options

PACKAGE = Path(__file__).parents[1] / "gpufair"
LAYOUT = (PACKAGE.parent / "docs/development.md").read_text("utf-8")
ORDER = re.findall(r"(?m)^\| `(\w+)/` \|", LAYOUT)
BUILT_ON_IT = {"planning", "campaigns"}
PAPERS_SYSTEM = set(ORDER) - BUILT_ON_IT - {"results", "api", "cli"}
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


def test_no_files_import_each_other_in_a_circle():
    assert list(nx.simple_cycles(nx.DiGraph(imports()))) == []


def test_there_are_few_folders_and_the_tests_mirror_them():
    assert len(ORDER) <= 14
    assert [name for name in ORDER if not any((PACKAGE.parent / "tests" / name).rglob("test_*.py"))] == []


def test_the_papers_system_imports_nothing_that_is_built_on_it():
    graph = nx.DiGraph(imports())
    needed = set().union(*(nx.descendants(graph, path) for path in graph if path.parts[0] in PAPERS_SYSTEM))
    assert Path("optimisers/algorithms/fairwolf.py") in needed
    assert [path for path in needed if path.parts[0] in BUILT_ON_IT] == []


LOADED = """
import sys, gpufair
network = gpufair.load("karate", group_column="club")
for hops in (2, None):
    gpufair.Evaluator(network, hops=hops).evaluate([[0, 1], [2]], errors=True)
    gpufair.optimise(network, 3, hops=hops, iterations=2, certify=False).best.recommended
print(*sys.modules)
"""


def test_an_evaluator_and_an_optimiser_do_not_even_load_the_planner():
    done = subprocess.run([sys.executable, "-c", LOADED], capture_output=True, text=True, check=True)
    folders = {name.split(".")[1] for name in done.stdout.split() if name.startswith("gpufair.")}
    assert "optimisers" in folders and not folders & BUILT_ON_IT


def test_any_is_rare():
    assert sum(len(re.findall(r"\bAny\b", path.read_text("utf-8"))) for path in PACKAGE.rglob("*.py")) <= 250


def test_every_module_has_a_docstring():
    assert [path for path, tree in TREES.items() if not ast.get_docstring(tree)] == []


def test_nothing_is_imported_by_a_string():
    """But for the public names, which load on first use, and the paths of earlier releases."""
    users = {path for path, tree in TREES.items() if re.search("import_module|__import__", ast.unparse(tree))}
    assert users == {Path("__init__.py"), Path("moved.py")}


def test_only_models_and_kernels_know_how_arcs_are_drawn():
    knowing = re.compile(r"\.exclusive\b|'lt'|LinearThreshold|IndependentCascade|KernelModel")
    folders = {path.parts[1] for path, tree in TREES.items() if knowing.search(ast.unparse(tree))}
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
        path.parts[1]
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

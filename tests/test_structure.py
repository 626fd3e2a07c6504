"""Limits that keep the package easy to find one's way in. `make lint` checks its layers."""

import ast
from collections import Counter, defaultdict

from tests.helpers.graph import ROOT

PACKAGE = ROOT / "hin_neo4j"
TREES = {file.relative_to(PACKAGE): ast.parse(file.read_bytes()) for file in sorted(PACKAGE.rglob("*.py"))}
MOST_MODULES = 14


def test_no_folder_but_solvers_is_crowded():
    sizes = Counter(module.parent.as_posix() for module in TREES)
    assert sizes.pop("solvers")
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_no_class_name_means_two_things():
    modules_by_class = defaultdict(list)
    for module, tree in TREES.items():
        for statement in tree.body:
            if isinstance(statement, ast.ClassDef):
                modules_by_class[statement.name].append(module.as_posix())
    assert "Hin" in modules_by_class
    assert {name: modules for name, modules in modules_by_class.items() if len(modules) > 1} == {}


def test_no_error_drops_its_cause():
    raises = [
        (module, node) for module, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, ast.Raise)
    ]
    assert raises
    assert [f"{module}:{node.lineno}" for module, node in raises if isinstance(node.cause, ast.Constant)] == []


def test_every_public_function_and_class_has_a_docstring():
    public = [
        (module, node)
        for module, tree in TREES.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) and not node.name.startswith("_")
    ]
    assert public
    # The overloads of a function share one docstring.
    documented = {(module, node.name) for module, node in public if ast.get_docstring(node)}
    assert [f"{module}: {node.name}" for module, node in public if (module, node.name) not in documented] == []


def test_blas_is_limited_only_in_the_way_that_is_safe_in_threads():
    users = [
        module.as_posix()
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module == "threadpoolctl"
    ]
    assert users == ["support/blas.py"]

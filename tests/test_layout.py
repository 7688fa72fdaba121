"""The shape of the code, where import-linter cannot hold it."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imports_by_module(*packages):
    """Every import of one of the project's modules, those inside functions included."""
    paths = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(p.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): p for p in paths}
    graph = {}
    for module, path in modules.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in modules else node.module for name in inner}
    return graph


def test_there_is_no_import_circle():
    graph = imports_by_module("varsleuth", "assets", "pipeline", "benchmarks")
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError, which lists the circle
    assert order.index("varsleuth.core.errors") < order.index("pipeline.cli")


def test_benchmarks_never_import_the_tests():
    imported = set().union(*imports_by_module("benchmarks").values())
    assert not {name for name in imported if name.split(".")[0] == "tests"}

"""`lint-imports` keeps the packages in order. This keeps the modules within them so."""

import ast
import graphlib
from pathlib import Path

import jaxtail as jt

ROOT = Path(jt.__file__).parent


def test_no_modules_import_each_other_even_for_their_types():
    paths = {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}

    def imported(path):
        statements = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = [(node.module, f"{node.module}.{alias.name}") for node in statements for alias in node.names]
        return {inner if inner in paths else module for module, inner in names} & paths.keys()

    # A circle raises a CycleError that names its modules.
    order = list(graphlib.TopologicalSorter({name: imported(path) for name, path in paths.items()}).static_order())
    assert order.index("jaxtail.sample.claims") < order.index("jaxtail.jobs.quoting.quote")

"""Imports point one way, in the order of the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "curvefun"


def imported_layers(path):
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else [n.name for n in node.names]


def test_imports_point_downwards():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`.*?`) \|", page.split("\n## ")[1], flags=re.MULTILINE)
    layers = ["__init__", *re.findall(r"`(\w+)(?:/|\.py)`", " ".join(cells))]
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), target)
        for path in PACKAGE.rglob("*.py")
        for target in imported_layers(path)
    }
    assert len(edges) > 30
    assert not [edge for edge in edges if layers.index(edge[0]) > layers.index(edge[1])]


def test_the_two_forms_do_not_import_each_other():
    for own, other in (("_series", "_pieces"), ("_pieces", "_series")):
        paths = list((PACKAGE / own).rglob("*.py"))
        assert paths and not [path for path in paths if other in imported_layers(path)]

"""Imports follow the table of layers in the contributors' guide."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "spatialpanel"


def depths():
    guide = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    rows = re.findall(
        r"^\|([^|]*)\| (`[^|]*)\|", guide.split("## Python")[1].split("## C++")[0], re.MULTILINE
    )
    found, depth = {}, 0
    for layer, packages in rows:
        depth += bool(layer.strip())
        found |= dict.fromkeys(re.findall(r"`(\w+)`", packages), depth)
    return found | {"_core": depth, "__version__": depth}


def imported(path):
    """The top-level modules of the package that a file imports."""
    parts = path.relative_to(PACKAGE).parts
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == len(parts):
            yield from [node.module.split(".")[0]] if node.module else (name.name for name in node.names)


def test_no_layer_imports_from_one_above():
    depth = depths()
    pairs = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), target)
        for path in PACKAGE.rglob("*.py")
        if path not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py")
        for target in imported(path)
    }
    assert ("_likelihood", "_data") in pairs
    assert not {(source, target) for source, target in pairs if depth[target] < depth[source]}

"""Each layer imports only from those below it, and no modules import one another in a circle."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "blinklib"
# From the top down, as in docs/development.md.
LAYERS = [
    "__init__ __main__",
    "cli",
    "workbook",
    "plot paper threshold",
    "analysis",
    "inference",
    "posterior",
    "sampling",
    "readers simulation",
    "models",
    "trace kernels",
    "reference findings errors units files parallel arrays version",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
FILES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def resolved(parts):
    """The file that a dotted name stands for, if it is a module or a package."""
    return next((each for each in (parts, (*parts, "__init__")) if each in FILES), None)


def imports(module):
    """Wherever in the file they stand, so also in functions and for type checking."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            found |= {resolved((*base, each.name)) or resolved(base) for each in node.names}
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "blinklib" not in ast.unparse(node), f"{module} must import relatively"
    return found


GRAPH = {module: imports(module) for module in FILES}
# `Posterior.describe` reports the check, and imports that when it is called.
GRAPH["posterior", "posterior"].remove(("analysis", "methods"))


def test_imports_lead_only_downwards():
    upwards = [
        (module, other)
        for module, others in GRAPH.items()
        for other in others
        if DEPTH[other[0]] < DEPTH[module[0]]
    ]
    assert upwards == []


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(FILES)


@pytest.mark.parametrize(
    ("part", "unknown"),
    [
        ("sampling", "models trace readers simulation"),
        ("reference", " ".join(DEPTH)),
        ("models/detectors", "models/kinetics models/nodes models/tables kernels"),
        ("models/kinetics", "models/detectors kernels/lanes"),
    ],
)
def test_the_seams_do_not_know_of_one_another(part, unknown):
    used = {
        "/".join(other)
        for module, others in GRAPH.items()
        for other in others
        if "/".join(module).startswith(part)
    }
    assert [each for each in used if each.startswith(tuple(unknown.split()))] == []


def test_generic_code_names_no_detector():
    generic = ("inference", "posterior", "sampling", "analysis", "plot", "simulation")
    named = [
        module
        for module, path in FILES.items()
        if module[0] in generic and re.search(r"poisson", path.read_text(encoding="utf-8"), re.I)
    ]
    assert named == []

"""The rules that keep the package in layers, read off its source."""

import ast
import functools
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "dwmgipt_cli"
# A part may import from those before it. The package's other top-level files lie beneath them all.
# `compat` stands beside them: it serves whichever part reads something old.
LAYERS = (
    *("tensor", "camera", "priors", "detectors", "tracking"),
    *("readers", "pipeline", "writers", "workers", "record", "recordings", "runs", "api"),
    *("scoring", "experiments", "simulation", "tuning", "report", "commands", "__init__", "__main__"),
)


@functools.cache
def sources(folder):
    paths = sorted(folder.rglob("*.py"))
    assert paths
    return [(path.relative_to(folder), ast.parse(path.read_bytes())) for path in paths]


def imported(path, tree):
    """Every dotted name that a file imports, inside functions too, as a tuple of its parts."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = (PACKAGE.name, *path.parts)[: -node.level]
            module = node.module.split(".") if node.module else ()
            yield from ((*above, *module, alias.name) for alias in node.names)


def height(part):
    if part in ("detect", "detect_sequence", "Detection", "Result"):
        return LAYERS.index("api")
    return LAYERS.index(part) if part in LAYERS else -1


def test_every_folder_has_a_place_in_the_layers():
    assert {path.parts[0] for path, _ in sources(PACKAGE) if len(path.parts) > 1} <= {*LAYERS, "compat"}


def test_a_folder_imports_only_from_those_before_it():
    upward = [
        f"{path} imports {'.'.join(name)}"
        for path, tree in sources(PACKAGE)
        for name in imported(path, tree)
        if name[0] == PACKAGE.name and name[1:] and height(name[1]) > height(path.with_suffix("").parts[0])
        if path.parts[0] != "compat"
    ]
    assert upward == []


def test_the_benchmarks_import_nothing_from_the_tests():
    of_tests = {"tests", *(path.stem for path in (ROOT / "tests").rglob("*.py"))}
    borrowed = [
        f"{path} imports {name[0]}"
        for path, tree in sources(ROOT / "benchmarks")
        for name in imported(path, tree)
        if name[0] in of_tests
    ]
    assert borrowed == []

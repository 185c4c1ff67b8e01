"""Imports point one way, and a family can be deleted without touching another."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "lrcv"
BASICS = {"_arguments", "_errors", "_keywords", "_linalg", "_progress", "_typing"}
WHAT_CHECKS_SEE = {"_inference.null_fit", "_inference.methods", "_models"}
MAY_IMPORT = {
    "_kernel": set(),
    "_limit": {"_kernel"},
    "_critical": {"_limit", "_kernel"},
    "_contract": set(),
    "_report": {"_contract"},
    "_checks": {"_contract", "_critical", "_limit", "_fitting", "_input", *WHAT_CHECKS_SEE},
    "_inference": {"_contract", "_checks", "_report", "_critical", "_limit", "_kernel"},
    "_input": {"_contract"},
    "_fitting": {"_contract", "_input", "_kernel"},
    "_models": {"_contract", "_checks", "_input", "_fitting", "_kernel", "_inference.fit"},
    "_study": {"_contract", "_inference", "_report", "_critical", "designs"},
    "datasets": {"_input", "_report"},
}


def imports(path):
    """Each name that a file imports from lrcv, as a dotted path below it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = ".".join(filter(None, [*package, node.module]))
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.removeprefix("lrcv.") for name in names if name.startswith("lrcv."))


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_down(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        own = ".".join(path.parent.relative_to(PACKAGE).parts[: 2 if folder == "_models" else 1])
        allowed = BASICS | MAY_IMPORT[folder] | {own}
        assert not [name for name in imports(path) if not within(name, allowed)], path


def test_the_guide_for_contributors_maps_every_folder():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set(MAY_IMPORT)
    families = {f"{path.parent.name}/" for path in PACKAGE.glob("_models/*/__init__.py")}
    guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    assert all(f"`lrcv/{folder}`" in guide for folder in folders)
    assert all(f"`{family}`" in guide for family in families)


def test_no_two_files_import_each_other():
    files = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    edges = {
        (file, name if name in files else name.rpartition(".")[0])
        for file, path in files.items()
        for name in imports(path)
    }
    assert not {(a, b) for a, b in edges if a < b and (b, a) in edges}

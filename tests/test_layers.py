"""Imports run downward only, and importing the package is light and leaves the process as it was."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import jaxecon as je

ROOT = Path(__file__).resolve().parents[1]
# From the bottom up. A module may import its own layer and those before it. "" is jaxecon/__init__.py.
LAYERS = [
    "errors",
    "display",
    "cache",
    "waiting",
    "periods",
    "files",
    "series",
    "model",
    "languages",
    "build",
    "examples",
    "engine",
    "runs",
    "dynamics",
    "estimation",
    "simulation",
    "montecarlo",
    "analysis",
    "policy",
    "scenarios",
    "reporting",
    "plot",
    "",
    "cli",
    "__main__",
]


def layer(module):
    return module.partition(".")[2].partition(".")[0]


def imports(source, package):
    """The line and the module of every import, at any depth, `import_module("...")` included."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                yield from ((node.lineno, alias.name) for alias in names)
            case ast.ImportFrom(module, names, level):
                module = importlib.util.resolve_name("." * level + (module or ""), package)
                for name in (alias.name for alias in names):
                    yield node.lineno, f"jaxecon.{name}" if module == "jaxecon" and name in LAYERS else module
            case ast.Call(function, [ast.Constant(name), *_]) if ast.unparse(function).endswith("import_module"):
                yield node.lineno, importlib.util.resolve_name(name, package)


def faults(path, source):
    """What one file, named from the root of the repository, must not import."""
    own = layer(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
    if own not in LAYERS:
        return [f"{path}: {own} has no place in LAYERS"]
    return [
        f"{path}:{line} imports {module}"
        for line, module in imports(source, ".".join(path.parent.parts))
        if (module.split(".")[0] == "jaxecon" and layer(module) not in LAYERS[: LAYERS.index(own) + 1])
        or (module.split(".")[0] == "pandas" and own == "engine")
    ]


def test_imports_run_downward():
    paths = sorted(ROOT.glob("jaxecon/**/*.py"))
    assert paths
    found = [fault for path in paths for fault in faults(path.relative_to(ROOT), path.read_text(encoding="utf-8"))]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("from jaxecon.model.graph import Graph", True),
        ("from . import tape", True),
        ("from jaxecon import errors", True),
        ("def f():\n    import jaxecon.runs.run", False),
        ("from ..runs import run", False),
        ("from jaxecon import runs", False),
        ("from jaxecon import simulate", False),
        ("import jaxecon as je", False),
        ("importlib.import_module('jaxecon.reporting.page')", False),
        ("from pandas.api import types", False),
    ],
)
def test_the_check_sees_every_kind_of_import(source, allowed):
    assert len(faults(Path("jaxecon/engine/new.py"), source)) == (not allowed)


@pytest.mark.parametrize(("owner", "home"), [("model", "model/model.py"), ("fit", "estimation/fit.py")])
def test_only_their_own_module_reads_the_private_attributes_of_a_model_or_a_fit(owner, home):
    found = [
        f"{path.name}:{node.lineno} {ast.unparse(node)}"
        for path in ROOT.glob("jaxecon/**/*.py")
        if path != ROOT / "jaxecon" / home
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and ast.unparse(node.value).endswith(owner)
    ]
    assert not found


IMPORT = """
import locale, logging, os, random, sys, warnings
import numpy, pandas  # what these two set when they are imported is their own affair

def settings():
    return {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "interpreter": (list(sys.path), sys.getrecursionlimit(), sys.excepthook, sys.stdout, sys.stderr),
        "locale": locale.setlocale(locale.LC_ALL),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "warnings": (list(warnings.filters), warnings.showwarning, warnings.formatwarning),
        "random": (random.getstate(), numpy.random.get_state()[1].tolist()),
        "numpy": (numpy.geterr(), numpy.get_printoptions()),
        "pandas": repr(pandas.options.d),
    }

before = settings()
import jaxecon
changed = [name for name, value in settings().items() if value != before[name]]
assert not changed, f"changed: {changed}"
heavy = {"jax", "jaxlib", "optax", "scipy", "matplotlib", "dask"}.intersection(sys.modules)
assert not heavy, f"imported: {heavy}"

import jax
before = dict(jax.config.values)
for name in getattr(jaxecon, "__all__", []):
    getattr(jaxecon, name)
assert dict(jax.config.values) == before, "a public name changed JAX's configuration"
"""


def test_importing_loads_no_jax_and_changes_no_setting():
    run = subprocess.run([sys.executable, "-c", IMPORT], capture_output=True, text=True, cwd=ROOT)
    assert run.returncode == 0, run.stderr
    assert not run.stdout


def test_editors_see_exactly_the_public_names():
    tree = ast.parse((ROOT / "jaxecon" / "__init__.py").read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    seen = [(node.module, alias) for node in block.body for alias in node.names]
    assert sorted(alias.asname for _, alias in seen) == je.__all__
    for module, alias in seen:
        assert getattr(importlib.import_module(module), alias.name) is getattr(je, alias.asname)

"""The examples of each released manual run unchanged on today's code. They are read from the history in git."""

import ast
import functools
import json
import os
import re
import shlex
import subprocess
import sys
import textwrap
import types
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import jaxecon as je

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
RELEASES = sorted(path.stem for path in Path(__file__).parent.glob("*.json"))
BLOCK = re.compile(r"^( *)```(\w+) *\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# Commands in running text, where the page also supplies their files. Others there name files such as my.wf2.
INLINE = re.compile(r"`(jaxecon (?:examples klein1|simulate klein1\.mdl [^`]*|round round\.toml))`")


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, encoding="utf-8", check=True).stdout


@functools.cache
def manual(release):
    """The text of each page and notebook, by its path."""
    names = git("ls-tree", "-r", "--name-only", release, "README.md", "docs", "notebooks").splitlines()
    return {name: git("show", f"{release}:{name}") for name in names if name.endswith((".md", ".ipynb"))}


def blocks(text, language):
    """Each block of that language, padded so that a traceback gives its line in the page."""
    found = [match for match in BLOCK.finditer(text) if match[2] == language]
    return ["\n" * text.count("\n", 0, match.start(3)) + textwrap.dedent(match[3]) for match in found]


def python_examples(name, text):
    if name.endswith(".ipynb"):
        return ["".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    return blocks(text, "python")


def shell_examples(name, text):
    commands = [block.strip() for block in blocks(text, "sh")]
    return [command for command in commands if command.startswith("jaxecon ")] + INLINE.findall(text)


def cluster_examples(name, text):
    return [block for block in blocks(text, "py") if "scheduler_address" in block]


def each_page_with(examples_of):
    """A case for each page with such examples, or one that is skipped for a release that git does not have."""
    cases = []
    for release in RELEASES:
        try:
            pages = manual(release).items()
        except (OSError, subprocess.CalledProcessError):
            absent = pytest.mark.skip(reason=f"commit {release} is absent: this is not a full clone")
            cases.append(pytest.param(None, None, id=release, marks=absent))
        else:
            cases += [
                pytest.param(name, text, id=f"{release}:{name}") for name, text in pages if examples_of(name, text)
            ]
    return pytest.mark.parametrize(("name", "text"), cases)


def run(example, where, names):
    """Shows the value of each expression and draws the figures, as a user at a prompt would see them."""
    for statement in ast.parse(example).body:
        if isinstance(statement, ast.Expr):
            value = eval(compile(ast.Expression(statement.value), where, "eval"), names)
            repr(value)
            getattr(value, "_repr_html_", str)()
        else:
            exec(compile(ast.Module([statement], []), where, "exec"), names)
    for number in pyplot.get_fignums():
        pyplot.figure(number).draw_without_rendering()
    pyplot.close("all")


@each_page_with(python_examples)
@pytest.mark.filterwarnings("error::DeprecationWarning:released_page", "error::FutureWarning:released_page")
def test_python_examples_run_without_a_warning(name, text, tmp_path, monkeypatch):
    examples = python_examples(name, text)
    assert len(examples) == text.count('"cell_type": "code"' if name.endswith(".ipynb") else "```python")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    module = types.ModuleType("released_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses and pickle look a module up by name
    for example in examples:
        run(example, f"released {name}", module.__dict__)


@each_page_with(shell_examples)
def test_shell_examples_run_without_a_warning(name, text, tmp_path):
    for block in blocks(text, "toml"):
        (tmp_path / "round.toml").write_text(block, encoding="utf-8")
    define = f'jaxecon() {{ {shlex.quote(sys.executable)} -m jaxecon "$@"; }}'
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "capture_output": True, "text": True}
    for example in shell_examples(name, text):
        done = subprocess.run(["sh", "-ec", f"{define}\n{example}"], **options)
        assert done.returncode == 0, f"{example}\n{done.stderr}"
        assert "warning" not in done.stderr.lower(), f"{example}\n{done.stderr}"


@each_page_with(cluster_examples)
def test_the_example_on_a_cluster_runs(name, text):
    distributed = pytest.importorskip("distributed")
    model, data = je.examples.load("klein1")
    names = {"je": je, "fit": je.estimate(model, data), "data": data}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    (example,) = cluster_examples(name, text)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        names["scheduler_address"] = cluster.scheduler_address
        run(example, f"released {name}", names)
    assert (names["mc"].replications, names["mc"].failed) == (1_000_000, 0)

"""Runs the Python examples of the README and of each page of the manual."""

import re
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def examples(text):
    """Each block, padded so that a traceback gives its line in the page."""
    return ["\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2]) for match in BLOCK.finditer(text)]


TEXTS = {page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


@pytest.mark.parametrize("page", [page for page in TEXTS if "```python" in TEXTS[page]], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    blocks = examples(TEXTS[page])
    assert len(blocks) == TEXTS[page].count("```python"), "a block is not closed, or not on lines of its own"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses and pickle look a module up by name
    for block in blocks:
        exec(compile(block, str(page), "exec"), module.__dict__)


def test_blocks_are_found_in_order_and_keep_their_lines():
    text = "Title\n```python\na = 1\n```\n```sh\nls\n```\n- item\n  ```python\n  b = a\n  ```\n"
    assert examples(text) == ["\n" * 2 + "a = 1\n", "\n" * 9 + "b = a\n"]

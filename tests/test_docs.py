"""Runs the examples of the README and of each page of the manual, and checks the outputs and figures that they show."""

import re
import shlex
import sys
import textwrap
import types
from pathlib import Path

import pytest
from matplotlib import pyplot

import jaxecon as je
from jaxecon.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
TEXTS = {page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
# A block of Python, and the block of text right after it, if there is one: that is what it prints.
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1```(?:\s*```text\n(.*?)^\1```)?", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^jaxecon ((?:.*\\\n)*.*)", re.MULTILINE)
FIGURE = re.compile(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?")


def examples(text):
    """Each block, padded so that a traceback gives its line in the page, and its output or None."""
    return [("\n" * text.count("\n", 0, m.start(2)) + textwrap.dedent(m[2]), m[3]) for m in BLOCK.finditer(text)]


def commands(text):
    blocks = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    return [shlex.split(line.replace("\\\n", ""), comments=True) for line in COMMAND.findall(blocks)]


def pages_with(find):
    return pytest.mark.parametrize("page", [page for page in TEXTS if find(TEXTS[page])], ids=lambda page: page.name)


def check_table(text, heading, rows, columns=slice(1, None)):
    """The table whose first line starts with `heading` has these rows in these columns, to the digits that it shows."""
    lines = text[text.index(f"\n{heading}") + 1 :].split("\n\n")[0].splitlines()[2:]
    for line, values in zip(lines, rows, strict=True):
        shown = [figure.replace(",", "") for figure in FIGURE.findall(" ".join(line.split("|")[1:-1][columns]))]
        rounded = [round(value, len(figure.partition(".")[2])) for figure, value in zip(shown, values, strict=True)]
        assert [float(figure) for figure in shown] == rounded, line


def check_examples(text, page):
    klein = ["y", "cn", "i", "w1", "p", "k"]
    check_table(text, "| | `y`", [page.rmse[klein], *page.effect[klein].to_numpy()[[0, 4, 20]]])
    check_table(text, "| Dynamic simulation", [page.errors.loc[["gdp", "cons", "inv", "cpi", "money"], "mape"]])
    rates = ["unemp", "infl", "rate", "gap"]
    check_table(text, "| Percentage", [page.errors.loc[rates, "rmse"], page.data.loc["1961":"2007", rates].std()])
    effects = [change.iloc[[0, 3, 7, 11, 19]] for change in (page.fiscal, page.monetary)]
    rows = [effect[name] for effect in effects for name in ("gdp", "unemp", "infl", "rate")]
    check_table(text, "| Change", rows, slice(2, None))
    rows = [table[["gdp", "unemp", "infl", "cpi"]].iloc[-1] for table in (page.mc.bias, page.mc.mean_std_errors)]
    check_table(text, "| In quarter 20", rows)


def check_monte_carlo(text, page):
    gains = page.gain[["gdp", "inv", "unemp", "infl", "cpi"]].map(lambda gain: float(f"{gain:.3g}"))
    check_table(text, "| `us_macro`", gains.to_numpy()[[3, 19, 23, 39]], slice(2, None))
    names = [
        "actual_mean simulated_mean",
        "rmse",
        "relative_rmse",
        "mape",
        "theil_u",
        "intercept slope",
        "change_slope",
    ]
    check_table(text, "| Column | Formula", [page.measures.loc["cn", row.split()] for row in names], slice(2, 3))


TABLES = {"examples.md": check_examples, "monte-carlo.md": check_monte_carlo}


@pages_with(lambda text: "```python" in text)
def test_examples_run_and_give_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    text = TEXTS[page]
    blocks = examples(text)
    assert len(blocks) == text.count("```python"), "a block is not closed, or not on lines of its own"
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("Agg")
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses and pickle look a module up by name
    for code, output in blocks:
        assert not re.search(r"  # .*\d\.\d", code), "a figure in a comment is never checked: assert it, or print it"
        exec(compile(code, str(page), "exec"), module.__dict__)
        printed = capsys.readouterr().out
        assert output is None or printed.split() == output.split()
    pyplot.close("all")
    if page.name in TABLES:
        TABLES[page.name](text, module)


@pytest.mark.slow
@pages_with(commands)
def test_commands_run_without_a_warning(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for command in commands(TEXTS[page]):
        assert (main(command), capsys.readouterr().err) == (0, ""), command


def test_the_reference_has_every_public_name_once():
    modules = [je.build, je.examples, je.plot, je.series]
    public = {f"{module.__name__}.{name}" for module in [je, *modules] for name in module.__all__}
    listed = []
    for page in ROOT.glob("docs/reference/api/*.rst"):
        for directive, name in re.findall(r"^\.\. (\w+):: (\S+)", page.read_text(encoding="utf-8"), re.MULTILINE):
            if directive.endswith("module"):
                module = name
            if directive.startswith("auto"):
                listed.append(name if directive == "automodule" else f"{module}.{name}")
    assert sorted(listed) == sorted(public)


def test_the_readme_links_to_every_page():
    linked = {ROOT / path for path in re.findall(r"\]\((docs/.*?\.md)", TEXTS[ROOT / "README.md"])}
    assert linked == set(TEXTS) - {ROOT / "README.md", ROOT / "docs" / "index.md"}


def test_blocks_are_found_in_order_and_keep_their_lines():
    text = "Title\n```python\na = 1\n```\n\n```text\n1\n```\n- item\n  ```python\n  b = a\n  ```\n"
    assert examples(text) == [("\n" * 2 + "a = 1\n", "1\n"), ("\n" * 10 + "b = a\n", None)]
    assert commands("```sh\nls\njaxecon a \\\n  'b c'  # d\n```\njaxecon reads\n") == [["a", "b c"]]


def test_a_wrong_last_digit_in_a_table_is_seen():
    text = "\n| Row | x |\n| --- | --- |\n| 1st | -1,234.56 |\n"
    check_table(text, "| Row", [[-1234.561]])
    with pytest.raises(AssertionError):
        check_table(text, "| Row", [[-1234.566]])

"""Runs the notebooks in this process, so that they share compiled programs, and checks what their text claims."""

import ast
import re
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "docs/tutorials/notebooks").glob("*.ipynb"))


def text_of(output):
    return output.get("text") or output.data["text/plain"]


def figures_in(text):
    return [float(figure) for figure in re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?", text)]


def run(path):
    """Each code cell in turn, as Jupyter would. Its last value must show the figures that are stored."""
    names = {"__name__": "notebook"}
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type != "code":
            continue
        tree, where = ast.parse(cell.source), f"{path.name}, {cell.id}"
        last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
        exec(compile(tree, where, "exec"), names)
        if last is not None:
            shown = eval(compile(ast.Expression(last.value), where, "eval"), names)
            getattr(shown, "_repr_html_", shown.__repr__)()
            for output in cell.outputs:
                if output.output_type == "execute_result":
                    # The absolute tolerance passes over rounding error, such as the gradient at an optimum.
                    stored = pytest.approx(figures_in(text_of(output)), rel=1e-4, abs=1e-4)
                    assert figures_in(repr(shown)) == stored, f"{where} is stale: run `make notebooks`"
        for number in pyplot.get_fignums():
            pyplot.figure(number).draw_without_rendering()
        pyplot.close("all")
    return names


def sides(table):
    ours, theirs = (table.xs(side, axis=1, level=1).to_numpy() for side in ("ours", "theirs"))
    return ours[~np.isnan(theirs)], theirs[~np.isnan(theirs)]


def check_tour(names):
    assert names["roots"].stable
    assert [len(block) for block in names["model"].blocks if block.feedback == ("y",)] == [5]


def check_papers(names):
    simulation = names["simulation"].copy()
    assert simulation.loc["i", "theil_u"].tolist() == pytest.approx([34.594] * 2, rel=0.0045)
    simulation.loc["i", ("theil_u", "theirs")] = np.nan  # the notebook states this difference
    np.testing.assert_allclose(*sides(simulation), rtol=1e-3)  # what cutting off after four digits can lose
    np.testing.assert_allclose(*sides(names["spread"]), rtol=0.14)  # twice the sampling error
    np.testing.assert_allclose(*sides(names["multipliers"]), rtol=0.065)
    np.testing.assert_allclose(*sides(names["targeting"]), rtol=2e-3)
    roots = names["roots"].copy()
    assert roots.loc["LIVE", ("s.e. of modulus", "ours")] == pytest.approx(0.060, abs=5e-4)
    roots.loc["LIVE", ("s.e. of modulus", "theirs")] = np.nan  # and this one
    np.testing.assert_allclose(*sides(roots), atol=1.5e-3)


def check_monte_carlo(names):
    bias = names["bias"].loc[["gdp", "unemp", "infl"]]
    assert (bias["deterministic less mean"].abs() > 5 * bias["Monte Carlo error"]).all()


def check_policy(names):
    assert names["data"].loc["1929", "y"] == pytest.approx(67)
    np.testing.assert_allclose(names["exact"].paths["y"], 67)
    assert names["best"].converged
    assert len(names["best"].active)
    assert names["gradient"].iloc[0] < 0


def check_derivatives(names):
    errors = names["table"].query("tol == 1e-12").set_index(["derivative", "step"])["multiplier_error"]
    for kind, order in (("forward", 1), ("central", 2)):
        own = errors[kind]
        assert own.iloc[0] / own.iloc[1] == pytest.approx(10**order, rel=0.1)
        assert own.iloc[-1] > 100 * own.min()


def check_round(names):
    assert 100 * names["base"].results["gdp"].pct_change()[names["NOW"]] == pytest.approx(0.5)
    revision = names["revision"]
    np.testing.assert_allclose(revision.table.sum(axis=1), revision.difference["gdp"], atol=1e-6)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_its_claims_hold(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    with pd.option_context("display.max_columns", 20):  # as in Jupyter; a terminal cuts tables to its width
        globals()[f"check_{path.stem.partition('_')[2]}"](run(path))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_stored_with_clean_outputs(path):
    nbformat.validate(notebook := nbformat.read(path, as_version=4))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), "run `make notebooks`"
    assert not any(cell.metadata for cell in cells)  # where Jupyter records its timings
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs and path.stat().st_size < 150_000
    for output in outputs:
        assert output.output_type != "error" and output.get("name") != "stderr"
        assert not re.search(r"(?<![\w<])/\w+/\w|\b[A-Z]:\\|\bat 0x", text_of(output)), "a path or an address"


def test_there_is_a_notebook_for_each_check():
    checks = {name.removeprefix("check_") for name in globals() if name.startswith("check_")}
    assert checks == {path.stem.partition("_")[2] for path in NOTEBOOKS}

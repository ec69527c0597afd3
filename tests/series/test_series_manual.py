"""The manual's table of bimets functions against the output of bimets."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxecon import series

DOCS = Path(__file__).resolve().parents[2] / "docs" / "reference"
BIMETS = json.loads(Path(__file__).with_name("bimets_results.json").read_text(encoding="utf-8"))
MANUAL = (DOCS / "time-series.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `(.*?)` \| `(.*)` \|$", MANUAL.split("## From bimets")[1], re.MULTILINE)


def blocks(text):
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def test_table_and_reference_have_the_same_rows():
    assert {bimets for bimets, _ in ROWS} == set(BIMETS) - {"source"}


@pytest.mark.parametrize(("bimets", "call"), ROWS, ids=[row[0] for row in ROWS])
def test_row_matches_bimets(bimets, call):
    names = {}
    exec(blocks(MANUAL)[0], names)
    exec(f"{call}; result = x" if " = " in call else f"result = {call}", names)
    result, expected = names["result"], BIMETS[bimets]
    if not isinstance(expected, dict):
        assert result == expected
        return
    values = np.array(expected["values"], dtype=float)
    index = series.create(np.zeros(len(values)), tuple(expected["start"]), expected["frequency"]).index
    if "je.series" in call:
        pd.testing.assert_index_equal(result.index, index)
    np.testing.assert_allclose(result.loc[index], values, rtol=1e-11)
    assert result.drop(index).isna().to_numpy().all()

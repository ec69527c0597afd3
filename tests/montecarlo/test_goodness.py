from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import jaxecon as je


def frame(**columns):
    return pd.DataFrame(columns, pd.period_range("2001", periods=6, freq="Y"), dtype=float)


PATH = [2, 3, 5, 4, 7, 9]


def test_gaps_are_left_out_and_no_change_spans_one():
    row = je.goodness_of_fit(frame(y=PATH), frame(y=[1, 4, np.nan, 5, 6, 10])).loc["y"]
    line = linregress([2, 3, 4, 7, 9], [1, 4, 5, 6, 10])
    assert (row["n"], row["rmse"]) == (5, 1)
    found = row[["slope", "slope_std_error", "intercept", "intercept_std_error"]].tolist()
    assert found == pytest.approx([line.slope, line.stderr, line.intercept, line.intercept_stderr])
    actual, simulated = np.array([3, 1 / 5, 4 / 6]), np.array([1 / 2, 3 / 4, 2 / 7])
    assert row["theil_u"] == pytest.approx(np.linalg.norm(actual - simulated) / np.linalg.norm(actual))


def test_measures_that_do_not_exist_are_nan():
    paths = frame(zero=PATH, flat=[0.1] * 6, absent=PATH, still=PATH)
    table = je.goodness_of_fit(paths, frame(zero=[1, 2, 0, 4, 5, 6], flat=PATH, still=[3] * 6))
    assert table.loc["zero", ["mape", "theil_u", "change_slope"]].isna().all()
    assert table.loc["flat", ["slope", "intercept", "change_slope"]].isna().all()
    assert np.isnan(table.loc["still", "theil_u"])
    assert table.loc["absent"].dropna().to_dict() == {"n": 0}
    assert table["rmse"].drop("absent").notna().all()


def test_paths_without_any_data_are_refused():
    with pytest.raises(je.DataError, match="no values of y"):
        je.goodness_of_fit(frame(y=PATH), frame(x=PATH))


def test_a_result_stands_for_its_paths():
    paths, data = frame(paths=PATH), frame(paths=[1, 4, 4, 5, 6, 10])
    assert je.goodness_of_fit(SimpleNamespace(paths=paths), data).equals(je.goodness_of_fit(paths, data))

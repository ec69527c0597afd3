import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxecon.errors import DataError
from jaxecon.series import aggregate, create, disaggregate, extend, join, merge, project, rebase

NAN = np.nan
X = create([1, 2, 4, 8], "2000Q1", name="x")


def test_each_series_extends_from_its_own_edges():
    frame = pd.DataFrame({"a": [1, 2, NAN, NAN], "b": [NAN, NAN, 6, 3], "dummy": 0.0, "empty": NAN}, range(2000, 2004))
    before = frame.copy()
    result = extend(frame, start=1999, end=2004, method="growth")
    assert_allclose(result.T, [[0.5, 1, 2, 4, 8, 16], [48, 24, 12, 6, 3, 1.5], [0] * 6, [NAN] * 6])
    assert frame.equals(before)


def test_extension_stops_at_its_end_and_keeps_inner_gaps():
    assert_allclose(extend(create([1, NAN, 3, NAN, NAN], 2000), end=2003), [1, NAN, 3, 3, NAN])
    assert extend(X, end="2000Q2").equals(X)


@pytest.mark.parametrize("fine", [2, 4, 12, 24, 36, 52, 53, 366])
def test_repeating_then_averaging_returns_the_series(fine):
    annual = create([1, 5, 2], 2003)
    for method in ("mean", "stock"):
        pd.testing.assert_series_equal(aggregate(disaggregate(annual, fine), 1, method), annual)


def test_partial_periods_and_missing_values():
    # The expected values are those of bimets 1.0.1 (PyPI).
    x = create([3, 5, 4, 8, 9, 12, 11, NAN, 20, 26, 30, NAN, 1, 2], "2000Q3")
    assert aggregate(x, 1, "stock").equals(create([5, 12, 26, 2], 2000))
    assert aggregate(x, 1, "sum").equals(create([33, NAN, NAN], 2001))
    assert aggregate(x, 1, "mean", skip_missing=True).equals(create([8.25, 19, 11], 2001))


def test_a_week_belongs_to_the_month_of_its_thursday():
    assert aggregate(create(np.ones(13), "2024-W01"), "monthly", "sum").equals(create([4, 5, 4], "2024-01"))


def test_interpolation_does_not_bridge_a_missing_value():
    assert_allclose(disaggregate(create([1, 3, NAN, 7], 2000), 2, "start"), [1, 2, 3, NAN, NAN, NAN, 7])


def test_tables_merge_column_by_column():
    merged = merge(X.to_frame(), pd.DataFrame({"x": [0, 16], "X": [5, 6]}, ["2000Q4", "2001Q1"]))
    assert_allclose(merged[["x", "X"]].T, [[1, 2, 4, 8, 16], [NAN, NAN, NAN, 5, 6]])


def test_join_over_a_gap():
    assert_allclose(join(X, create([9], "2001Q2"), allow_gap=True), [1, 2, 4, 8, NAN, 9])


def test_rebase_on_a_period_or_a_range():
    assert_allclose(rebase(X, "2000Q2"), [50, 100, 200, 400])
    assert_allclose(rebase(X, "2000Q3", "2000Q4"), X / 6 * 100)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: extend(X), "start=, end="),
        (lambda: extend(X, end="2001Q1", method="linear", value=1), "only one"),
        (lambda: extend(X, end="2001Q1", method="liner"), "Did you mean linear"),
        (lambda: extend(X, end="2001Q1", method="growth4"), "x after 2000Q4: growth4 needs 8"),
        (lambda: extend(X - 5, end="2001Q1", method="growth"), "no growth rate from -1 to 3"),
        (lambda: extend(X, end="3001Q1", method="growth"), "overflow"),
        (lambda: extend(X, end="2001Q1", percent=-100), "above -100"),
        (lambda: extend(X, end="2001Q1", value="1"), "finite number"),
        (lambda: extend([1, 2], end=2001), "not list"),
        (lambda: aggregate(X, "monthly", "sum"), "not a lower"),
        (lambda: aggregate(X.iloc[1:], "annual", "sum"), "whole annual period"),
        (lambda: aggregate(create(np.ones(9), (2000, 1), 36), 24, "sum"), "do not fit"),
        (lambda: disaggregate(X, "annual"), "not a higher"),
        (lambda: disaggregate(create(np.ones(900), 1500), "daily"), "limit"),
        (lambda: merge(X, create([1], 2000)), "argument 2 has annual periods"),
        (lambda: merge(X, X.to_frame()), "Series with Series"),
        (lambda: join(X, create([9], "2001Q3")), "gap from 2001Q1 to 2001Q2"),
        (lambda: join(X, create([9], "1999Q1")), "earlier series comes first"),
        (lambda: project(X, "2001Q1", "2001Q4"), "outside"),
        (lambda: project(X, "2000Q4", "2000Q1"), "before it starts"),
        (lambda: rebase(X.iloc[:3], 2000), "x has no value in 2000Q4"),
        (lambda: rebase(X - 1, "2000Q1"), "zero in the base"),
        (lambda: create([1], (2000, 1)), "frequency="),
        (lambda: create(["one"], 2000), "must be numbers"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call()

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxecon.errors import DataError, JaxeconWarning
from jaxecon.series import create
from jaxecon.series.adjustment import adjust
from jaxecon.series.comparison import compare


@pytest.fixture
def data():
    return pd.DataFrame({"G": [40, 20, 10], "y": [4.0, 0.0, 1.0]}, [1992, 1991, 1990])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"by": 0.5}, [40.5, 20.5, 10]),
        ({"percent": 10}, [44, 22, 10]),
        ({"to": 0}, [0, 0, 10]),
        ({"by": [1, 2]}, [42, 21, 10]),
        ({"to": pd.Series([7, 8, 9], [1992, 1990, 1991])}, [7, 9, 10]),
    ],
)
def test_adjust_changes_a_copy(data, change, expected):
    before = data.copy()
    changed = adjust(data, "g", 1991, "1992", **change)
    assert_allclose(changed["G"], expected)
    assert changed.drop(columns="G").equals(before.drop(columns="G")) and data.equals(before)


def test_new_values_lengthen_the_frame(data):
    changed = adjust(data, "G", 1994, 1994, to=5)
    assert changed["G"].equals(create([10, 20, 40, np.nan, 5], 1990))


def test_add_factors_from_nothing():
    assert adjust(pd.DataFrame(), "cn", "2040Q1", "2040Q2", by=1)["cn"].equals(create([1, 1], "2040Q1"))


def test_one_date_is_read_like_the_range():
    frame = pd.DataFrame({"a": 1.0}, pd.to_datetime(["2040-03-31"]))
    assert adjust(frame, "a", "2040Q1", "2040Q1", by=1).equals(frame + 1)


@pytest.mark.parametrize(
    ("arguments", "change", "message"),
    [
        (("G", 1990, 1991), {}, "exactly one"),
        (("G", 1990, 1991), {"by": 1, "to": 1}, "exactly one"),
        (("gg", 1990, 1991), {"to": 1}, "no series gg. Did you mean G"),
        (("G", 1991, 1990), {"by": 1}, "before it starts"),
        (("G", 1992, 1993), {"by": 1}, "no value to change in 1993"),
        (("G", 1990, 1991), {"by": [1, 2, 3]}, "is 2 periods"),
        (("G", 1990, 1991), {"by": "1"}, "must be a number"),
        (("G", 1990, 1991), {"to": create([1], 1990)}, "no finite value for 1991"),
    ],
)
def test_refused_adjustments(data, arguments, change, message):
    with pytest.raises(DataError, match=message):
        adjust(data, *arguments, **change)


def test_compare_aligns_periods_and_names(data):
    run = SimpleNamespace(paths=pd.DataFrame({"g": [22, 50, 1], "other": 1}, ["1991", "1992", "1993"]))
    assert compare(run, data).equals(create([2, 10], 1991).to_frame("g"))
    assert_allclose(compare(run, data, percent=True, variables="G")["G"], [10, 25])


def test_percent_of_a_zero_baseline(data):
    assert_allclose(compare(data, data, percent=True), 0)
    with pytest.warns(JaxeconWarning, match="baseline of y is zero"):
        assert_allclose(compare(data + 1, data, percent=True)["y"], [100, np.nan, 25])


def test_compare_a_single_half_year():
    frame = create([1], "2040H2").to_frame("a")
    assert compare(frame + 2, frame).equals(frame + 1)


def test_refused_comparisons(data):
    for scenario, options, message in [
        (data, {"variables": ["z"]}, "no series z"),
        (data.add_prefix("x"), {}, "no series in common"),
        (data.set_axis([2000, 2001, 2002]), {}, "no period in common"),
        (create([1], "1990Q1").to_frame("y"), {}, "scenario has quarterly periods"),
        ("run", {}, "scenario must be a pandas DataFrame"),
    ]:
        with pytest.raises(DataError, match=message):
            compare(scenario, data, **options)

"""A forecast says when a disturbance may flip a switch."""

import pandas as pd
import pytest

import jaxecon as je

MODEL = """MODEL
IDENTITY> x
EQ> x = TSLAG(x)
IDENTITY> y
EQ> y = MAX(0, 3*TSLAG(x))
IDENTITY> z
EQ> z = level
IDENTITY> z
EQ> z = 9
IF> z > 9
END"""


def forecast(x, level):
    data = pd.DataFrame({"x": x, "level": level}, range(2000, 2006))
    sigma = pd.DataFrame([[1.0, 0.0], [0.0, 1.0]], ["x", "z"], ["x", "z"])
    return je.forecast(je.parse_model(MODEL), data, 2001, 2005, sigma=sigma)


def test_from_the_period_in_which_a_condition_is_within_two_standard_errors():
    with pytest.warns(je.JaxeconWarning, match="switch in y from 2004\\."):  # 3 < 2 sqrt(3), the spread of x in 2003
        forecast(3.0, 0.0)
    with pytest.warns(je.JaxeconWarning, match="switch in z from 2001\\."):
        forecast(4.1, 7.1)
    assert forecast(4.1, 6.9).std_errors["y"].iloc[-1] == pytest.approx(6)

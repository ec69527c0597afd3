"""Small models whose roots are known."""

import numpy as np
import pytest

import jaxecon as je
from tests.analysis.klein import annual, behavioral, close, given, identity, model_of

# One model serves most cases, so that it is compiled once. The coefficients left out are zero and certain.
PAIR = model_of(
    behavioral("y = a1*TSLAG(y) + a2*TSLAG(y,2) + a4*TSLAG(y,4) + a16*TSLAG(y,16) + b*TSLAG(x) + g", "a1 a2 a4 a16 b"),
    behavioral("x = c*TSLAG(x) + d*TSLAG(y)", "c d"),
)
DATA = annual(y=2.0, x=3.0, g=1.0, u=1.0, v=1.0, s=1.0)


def roots(errors=(), derivative="autodiff", **values):
    values = {name: values.get(name, 0.0) for name in ("a1", "a2", "a4", "a16", "b", "c", "d")}
    return je.roots(given(PAIR, values, dict(errors)), DATA, 2001, derivative)


def moving(found):
    return found.table[found.table.modulus > 0]


@pytest.mark.parametrize("rounding", [0.0, 1e-17])
def test_zero_coefficients_leave_zero_roots_and_still_count_in_the_error(rounding):
    found = roots({"a1": 0.1, "a2": 0.2}, a1=0.5, a16=rounding)
    close(found.table.modulus, [0.5] + [0] * 16)
    close(found.derivatives.loc[0].to_numpy().real, [1, 2, 8, 2**15, 0, 0, 0])
    close(found.table.modulus_se, [np.hypot(0.1, 0.4)] + [np.nan] * 16)
    assert found.table.note[1:].str.startswith("zero root").all()
    assert "Zero roots, not shown: 16" in repr(found)


@pytest.mark.parametrize("small", [0.3, 0.01])
def test_a_zero_coefficient_that_would_close_a_loop(small):
    found = roots({"d": 0.1}, a1=0.8, b=2.0, c=small)
    close(moving(found).modulus_se, [0.1 * 2 / (0.8 - small)] * 2)


@pytest.mark.parametrize("size", [0.0, 1e-14])
def test_differences_in_a_coefficient_near_zero(size):
    close(roots({"a2": 0.2}, "central", a1=0.5, a2=size).table.modulus_se[0], 0.4, 1e-4)


def test_a_long_lag_has_a_true_ring():
    table = moving(roots({"a16": 0.1}, a16=0.5))
    close(table.modulus, [0.5 ** (1 / 16)] * 9)
    close(table.modulus_se, [0.1 / 16 * 0.5 ** (-15 / 16)] * 9)
    close(np.sort(table.period.dropna()), 16 / np.arange(7, 0, -1))
    close(table.period_se.dropna(), [0] * 7)


def test_a_repeated_root_has_no_error_and_spares_the_other():
    found = roots({"a1": 0.1, "c": 0.05}, a1=1.6, a2=-0.64, c=0.5)
    close(moving(found).real, [0.8, 0.8, 0.5])
    close(moving(found).modulus_se, [np.nan, np.nan, 0.05])
    assert found.table.note[:2].str.startswith("repeated root").all()
    assert found.verdict == "Stable: the largest modulus is 0.8000."
    assert np.isnan(found.p_value)


def test_repeated_cycles_have_no_error_even_if_all_coefficients_are_certain():
    table = moving(roots(a2=-1.0, a4=-0.25))
    close(table.period, [4, 4])
    assert table[["modulus_se", "period_se"]].isna().all().all()


@pytest.mark.parametrize(
    ("values", "units", "count"),
    [({"a1": 1}, [1], "1 root"), ({"a1": 2, "a2": -1}, [1, 1], "2 roots"), ({"a4": 1}, [-1, 0, 1], "4 roots")],
)
def test_exact_unit_roots_are_left_out_of_the_test(values, units, count):
    found = roots({"c": 0.1}, c=0.5, **values)
    close(np.sort(moving(found).real[:-1]), units)
    assert (moving(found).note[:-1] != "").all()
    assert not found.stable
    assert found.statistic == pytest.approx(-5)
    assert found.verdict.startswith(f"Neither stable nor explosive, with {count} on the unit circle: the largest other")


def test_an_estimated_root_of_one_is_tested():
    found = roots({"a1": 0.1}, a1=1.0)
    assert found.p_value == pytest.approx(0.5)
    assert found.table.note[0] == ""


def test_verdicts():
    assert (
        "Unstable: the largest modulus is 1.1000 (standard error 0.2000), which does not"
        in roots({"a1": 0.2}, a1=-1.1).verdict
    )
    pinned = roots({"c": 0.1}, a1=0.95, c=0.9)
    assert pinned.statistic == pytest.approx(-1)
    assert "is 0.9500, and the largest that depends on the estimates is 0.9000" in pinned.verdict
    assert np.isnan(roots({"c": 0.1}, a1=1.05, c=0.5).p_value)
    assert roots({"a1": 0.01, "c": 0.2}, a1=0.9, c=0.89).verdict.endswith("0.8900 is less precise, and does not.")


@pytest.mark.parametrize("unit", [1e-30, 1e9, 1e30])
def test_units_change_nothing(unit):
    plain, wild = (
        roots({"a1": 0.1, "b": 0.1 * size, "d": 0.1 / size}, a1=0.5, b=0.4 * size, c=0.6, d=-0.5 / size).table
        for size in (1.0, unit)
    )
    close(plain.modulus[0], np.sqrt(0.5))
    close(wild.drop(columns="note"), plain.drop(columns="note"))


def test_moving_averages_and_equal_roots_in_separate_blocks():
    model = model_of(
        behavioral("y = a*TSLAG(y) + g", "a"),
        behavioral("x = c*TSLAG(x) + MOVAVG(v,8)", "c"),
        identity("u = MOVAVG(y,8)"),
        identity("v = MOVAVG(u,8)"),
        identity("s = TSLAG(s) + x"),
    )
    fit = given(model, {"a": 0.7, "c": 0.7}, {"a": 0.1, "c": 0.2})
    table = moving(je.roots(fit, DATA, 2001))
    close(table.real, [1, 0.7, 0.7])
    close(np.sort(table.modulus_se), [0, 0.1, 0.2])
    with pytest.raises(je.ModelError, match=r"root of modulus 1, in the dynamics of s\. Take"):
        je.long_run_multipliers(fit, DATA, 2001, "g")
    close(je.long_run_multipliers(fit, DATA, 2001, "g", "x", exogenize="s").matrix, [[1 / 0.09]])


def test_a_moving_average_inside_a_loop():
    model = model_of(
        identity("y = 0.5*TSLAG(u) + 0.1*TSLAG(v)"), identity("u = MOVAVG(y,6)"), identity("v = MOVAVG(u,6)")
    )
    average = np.ones(6) / 6
    exact = np.roots(np.r_[1, -0.5 * np.pad(average, (0, 5)) - 0.1 * np.convolve(average, average)])
    close(moving(je.roots(model, DATA, 2001)).modulus, np.sort(abs(exact[exact.imag >= 0]))[::-1])

"""Attribution against multipliers, closed forms and a plain integration by finite differences."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxecon as je


def adds_up(why, tolerance=1e-6):
    assert "unexplained" not in why.by_kind
    total = why.table.sum(axis=1).to_numpy().reshape(why.difference.shape)
    assert (abs(total - why.difference) <= tolerance * abs(why.difference).max() + 1e-11).all(axis=None)


def two_runs(text, before, after):
    model = je.parse_model(text)
    frames = (pd.DataFrame(values, index=[2000, 2001]) for values in (after, before))
    return [je.simulate(model, frame, 2001, 2001) for frame in frames]


@pytest.mark.parametrize("lowering", ["", "narrow"])
def test_in_a_linear_model_parts_are_multipliers_times_changes(klein, lowering, monkeypatch):
    monkeypatch.setenv("JAXECON_LOWERING", lowering)
    changes = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), klein.base.index, ["g", "t", "i"])
    data = klein.data.add(changes[["g", "t"]], fill_value=0)
    runs = je.simulate(klein.fit, data, *klein.span, add_factors=changes[["i"]]), je.simulate(*klein.run)
    expected = je.multipliers(*klein.run, list(changes), ["y", "k"]).matrix * changes.to_numpy().ravel()
    why, dated = (je.attribute(*runs, variables=["y", "k"], by_date=by_date) for by_date in (False, True))
    assert set(why.table.columns) == {("exogenous", "g"), ("exogenous", "t"), ("add-factor", "i")}
    for kind, name in why.table:
        assert_allclose(why.table[kind, name], expected.xs(name, axis=1, level=1).sum(axis=1), atol=1e-10)
    assert_allclose(dated.table["exogenous", "g", "1938"], expected[pd.Period("1938", "Y"), "g"], atol=1e-10)
    assert why.percent.percent.table.equals(why.percent.table)
    assert "in percent" in repr(why.percent) and "percent" not in repr(why)
    assert "% from baseline" in je.plot.attribution(why.percent, "y", ax=Figure().subplots()).get_title("left")
    assert_allclose(why.percent.table.sum(axis=1), je.compare(*runs, percent=True)[["y", "k"]].stack(), atol=1e-9)


def test_the_closed_form_of_a_curved_product():
    """On the line, the part of a in a exp(b) is the change in a times the mean of exp(b)."""
    why = je.attribute(*two_runs("y = a*exp(b)", {"a": 1.0, "b": 0.0}, {"a": 3.0, "b": 4.0}))
    assert_allclose(why.table["exogenous", "A"], 2 * (np.exp(4) - 1) / 4, rtol=1e-8)
    adds_up(why)


def test_a_kink_is_integrated_and_a_jump_is_shown():
    before, after = {"a": -1.0, "b": 0.0}, {"a": 1.0, "b": 1.0}
    kinked = je.attribute(*two_runs("y = @pmax(a + b, 0)", before, after)).table
    assert_allclose(kinked["exogenous"], [[4 / 3, 2 / 3]], rtol=1e-5)
    with pytest.warns(je.JaxeconWarning, match="a switch jumps"):
        jumping = je.attribute(*two_runs("y = b + 5*(a > 0.3)", before, after)).table
    assert jumping.iloc[0].to_dict() == pytest.approx({("exogenous", "B"): 1, ("unexplained", ""): 5})


def test_each_part_is_the_integral_of_its_own_differences(us):
    slump = us.base.derive("slump").adjust("gov", percent=-20).shift("inv", "2008Q1", "2008Q2", by=-0.1)
    why = je.attribute(slump, us.base, "unemp")

    def unemp(gov, inv):
        between = us.base.adjust("gov", percent=-20 * gov).shift("inv", "2008Q1", "2008Q2", by=-0.1 * inv)
        return between.paths["unemp"].to_numpy()

    points, weights = np.polynomial.legendre.leggauss(4)
    slopes = [(unemp(s + 1e-4, s) - unemp(s - 1e-4, s)) / 2e-4 for s in (points + 1) / 2]
    assert_allclose(why.table["exogenous", "gov"], weights @ slopes / 2, atol=1e-6)
    adds_up(why)


def test_a_variable_that_only_one_run_holds(us):
    rates = us.base.derive("rates").hold("rate", "2007Q4", "2008Q3", by=1)
    why = je.attribute(rates, us.base)
    assert list(why.table.columns) == [("held", "rate")]
    assert_allclose(why.difference, je.compare(rates, us.base), atol=1e-9)
    adds_up(why)


def test_the_revision_from_last_round(us):
    earlier = us.data.loc[:"2006Q4"]
    old = je.Scenario(je.estimate(us.model, earlier, end="2006Q4"), earlier, "2007Q1", "2008Q4").extend()
    why = je.attribute(us.base, old, ["gdp", "cpi"])
    assert set(why.by_kind) == {"exogenous", "add-factor", "held", "history", "coefficients"}
    assert_allclose(why.difference, je.compare(us.base, old, variables=["gdp", "cpi"]), atol=1e-9)
    adds_up(why)
    assert_allclose(je.attribute(old, us.base, ["gdp", "cpi"]).table, -why.table, atol=1e-5)


def test_the_miss_of_a_forecast(klein):
    why = je.attribute(klein.data.loc[:"1939"], je.forecast(*klein.run))
    residuals = klein.fit.residuals.loc["1936":].to_numpy().ravel()
    assert_allclose(why.table["add-factor", "cn"], (klein.effects[:, ::3] @ residuals[::3])[:24], atol=1e-8)
    assert_allclose(why.difference, (klein.data - klein.base).loc["1936":"1939", klein.base.columns], atol=1e-9)


def test_an_equation_by_its_terms(klein):
    base = je.Scenario(*klein.run)
    more = base.adjust("g", by=1).shift("cn", by=0.5)
    change, table = je.compare(more, base), je.attribute(more, base, "y", terms=True).table
    assert_allclose(table["term"], np.column_stack([change.cn, change.i, np.ones(6)]), atol=1e-9)
    own = je.attribute(more, base, "cn", terms=True).table
    assert_allclose(own["residual", "cn"], 0.5)
    assert_allclose(own["term", "a2*p"], klein.fit.params["cn", "a2"] * change.p)


def test_a_model_with_leads():
    model = je.parse_model("y = 0.5*y(1) + a*b")
    data = pd.DataFrame({"y": 2.0, "a": 1.0, "b": 1.0}, index=range(2000, 2005))
    why = je.attribute(*(je.simulate(model, frame, 2001, 2003) for frame in (data.assign(a=3.0, b=2.0, y=4.0), data)))
    assert_allclose(why.table, np.column_stack([[5.25, 4.5, 3], [3.5, 3, 2], [0.25, 0.5, 1]]))


def test_runs_that_cannot_be_compared(klein):
    base, other = je.simulate(*klein.run), je.examples.load("us_eviews")
    assert je.attribute(base, base).table.shape == (36, 0)
    with pytest.raises(je.DataError, match="no period in common"):
        je.attribute(je.simulate(klein.fit, klein.data, 1925, 1926), base)
    with pytest.raises(je.DataError, match="different frequencies"):
        je.attribute(je.simulate(*other, "2003Q1", "2003Q2"), base)
    with pytest.raises(je.ModelError, match="differ in the equations of k"):
        fit = klein.fit.with_model(klein.fit.model.without_equations("k"))
        je.attribute(je.simulate(fit, *klein.run[1:]), base)
    with pytest.raises(je.DataError, match="must be a Scenario"):
        je.attribute(base, base.paths)

"""The bundled US model: its data, its estimates, and the behaviour that the manual claims for it."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxecon as je

METHODS = ["ols", "2sls", "3sls"]
SAMPLE = ("1961Q1", "2007Q4")
FIVE_YEARS = ("2003Q1", "2007Q4")
MODEL, DATA = je.examples.load("us_macro")
BEHAVIORAL = ["cons", "inv", "income", "unemp", "infl", "rate", "balances"]


@pytest.fixture(scope="module", params=METHODS)
def fit(request):
    return je.estimate(MODEL, DATA, request.param)


def response(fit, data=DATA, add_factors=None):
    # Solved over the whole sample, to share one compiled program with the other tests.
    change = je.simulate(fit, data, *SAMPLE, add_factors=add_factors).paths - je.simulate(fit, DATA, *SAMPLE).paths
    return change.loc[FIVE_YEARS[0] :]


def test_the_script_writes_the_data_that_ship():
    pytest.importorskip("statsmodels")
    built = runpy.run_path(str(Path(__file__).resolve().parents[2] / "scripts" / "make_us_macro.py"))["build"]()
    assert built.index.equals(DATA.index)
    assert sorted(built) == sorted(DATA) == sorted([*MODEL.endogenous, *MODEL.exogenous])
    np.testing.assert_allclose(DATA[built.columns], built, rtol=1e-12, atol=1e-8)  # the trends solve a stiff system


def test_identities_hold_in_the_data_and_add_factors_replay_it(fit):
    factors = je.tracking_add_factors(fit, DATA, "1959Q4", "2009Q3")
    np.testing.assert_allclose(factors.drop(columns=BEHAVIORAL), 0, atol=1e-8)
    paths = je.simulate(fit, DATA, *SAMPLE, add_factors=factors[BEHAVIORAL]).paths
    np.testing.assert_allclose(paths, DATA.loc[paths.index, paths.columns], rtol=1e-7, atol=1e-6)


def test_slopes_have_the_signs_of_theory(fit):
    params = fit.params.droplevel(0)
    positive = ["c2", "i2", "i3", "i5", "y2", "p2", "p3", "p4", "r2", "r3", "r4", "r5"]
    negative = ["c3", "c4", "c5", "i4", "i6", "y3", "y4", "u2", "u3", "u4", "u5", "m2", "m3", "m4"]
    assert len(positive) + len(negative) == len(params) - len(BEHAVIORAL)
    assert (params[positive] > 0).all()
    assert (params[negative] < 0).all()


def test_a_dynamic_simulation_tracks_47_years(fit):
    paths = je.simulate(fit, DATA, *SAMPLE).paths
    table = je.goodness_of_fit(paths, DATA)
    assert (table.loc[["gdp", "cons"], "mape"] < 2.5).all()
    assert (table.loc[["inv", "cpi"], "mape"] < 10).all()
    rates = ["unemp", "infl", "rate"]
    assert (table.loc[rates, "rmse"] < 0.8 * DATA.loc[paths.index, rates].std()).all()


def test_federal_purchases_raise_output_prices_and_the_rate(fit):
    more = DATA.copy()
    more.loc[FIVE_YEARS[0] :, "gov"] += 100
    change = response(fit, more)
    assert 100 < change.gdp.iloc[0] < 150
    assert change.gdp.iloc[-1] < 100  # higher rates crowd out private demand
    assert (change[["gdp", "cpi", "infl", "rate"]] > 0).all(axis=None)
    assert (change.unemp < 0).all()


def test_a_higher_rate_lowers_output_and_inflation(fit):
    shock = pd.DataFrame({"rate": [1.0]}, index=pd.PeriodIndex([FIVE_YEARS[0]], freq="Q"))
    change = response(fit, add_factors=shock).iloc[1:12]  # demand answers from the second quarter
    assert (change[["gdp", "infl", "cpi"]] < 0).all(axis=None)
    assert (change.unemp > 0).all()
    assert -1 < (100 * change.gdp / DATA.gdp).min() < -0.1


def test_a_shock_to_every_equation_dies_out_except_in_the_price_level(fit):
    shock = pd.DataFrame(0.01, index=pd.PeriodIndex([SAMPLE[0]], freq="Q"), columns=BEHAVIORAL)
    base = je.simulate(fit, DATA, *SAMPLE).paths
    change = je.simulate(fit, DATA, *SAMPLE, add_factors=shock).paths - base
    levels = [name for name in MODEL.endogenous if base[name].min() > 20]
    change[levels] /= base[levels]
    left = change.iloc[-1].abs() / change.abs().max()
    assert (left.drop(["cpi", "nominal", "money"]) < 0.1).all()
    assert left.cpi > 0.5


def test_every_replication_solves_and_the_deterministic_solution_is_biased(fit):
    mc = je.stochastic_simulate(fit, DATA, *FIVE_YEARS, replications=1000, antithetic=True)
    assert mc.failed == 0
    # The mean of an antithetic pair is the deterministic solution itself in a linear model.
    shift = (mc.mean - mc.deterministic).iloc[-1]
    names = ["unemp", "infl", "inv"]
    assert (shift[names] > 5 * mc.mean_std_errors.iloc[-1][names]).all()
    assert shift.unemp > 0.02

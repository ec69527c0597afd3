"""A lognormal model against its closed forms: noise, variance reduction, expressions and failures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxecon as je

NOISE = je.Noise("x", normal=(0.1, 0.3))
MU, VARIANCE = 0.1 * np.cumsum(0.5 ** np.arange(4)), 0.09 * np.cumsum(0.25 ** np.arange(4))
W, COUNT = np.exp(VARIANCE), 40_000
# The variance of the mean of exp(x), times the number of replications, over exp(2 mu).
METHODS = {
    "plain": ({}, W * (W - 1)),
    "antithetic": ({"antithetic": True}, (W - 1) ** 2),
    "control": ({"control_variates": True}, W * (W - 1) + VARIANCE * (1 - 2 * np.sqrt(W))),
}


def given(shocks):
    return je.GivenShocks(np.asarray(shocks, dtype=float)[:, :, None], ["x"])


@pytest.mark.parametrize("method", METHODS)
def test_lognormal_moments_and_their_monte_carlo_error(toy, method):
    options, variance = METHODS[method]
    mc, error = toy.run(COUNT, NOISE, **options), np.exp(MU) * np.sqrt(variance / COUNT)
    assert (abs(mc.mean["z"] - np.exp(MU + VARIANCE / 2)) < 4 * error).all()
    assert_allclose(mc.mean_std_errors["z"], error, rtol=0.08)
    assert_allclose(mc.std["z"], np.exp(MU) * np.sqrt(W * (W - 1)), rtol=0.03)
    assert_allclose(mc.quantile(0.05)["z"], np.exp(MU - 1.644854 * np.sqrt(VARIANCE)), rtol=0.02)
    if options:
        assert_allclose(mc.mean["x"], MU, atol=1e-12)


def test_the_batch_size_and_the_choice_of_variables_change_no_replication(toy):
    few = toy.run(100, NOISE, antithetic=True, variables=["s", "x"], batch_size=7)
    pd.testing.assert_frame_equal(few.paths, toy.run(100, NOISE, antithetic=True).paths[["s", "x"]], rtol=1e-12)


def test_control_variates_are_dropped_when_replications_fail(toy, cube):
    with pytest.warns(je.JaxeconWarning, match="Control variates are not used"):
        mc = toy.run(2000, NOISE, room=0.2, control_variates=True)
    assert_allclose(mc.mean, cube(mc.paths).mean(axis=0))
    assert_allclose(mc.mean_std_errors, mc.std / np.sqrt(2000 - mc.failed))


def test_an_infinite_slope_gives_no_control(toy, cube):
    mc = toy.run(500, je.Noise("x", normal=(0, 1)), expressions={"root": "SQRT(ABS(x))"}, control_variates=True)
    assert_allclose(mc.mean["root"], np.sqrt(abs(cube(mc.paths)[:, :, 0])).mean(axis=0))


def test_a_failure_takes_its_antithetic_partner_along(toy, cube):
    with pytest.warns(je.JaxeconWarning, match="their partners"):
        mc = toy.run(1000, NOISE, room=0.3, antithetic=True)
    broken = (toy.x(cube(mc.disturbances())[:, :, 0]) < -0.3).any(axis=1)
    assert mc.failed == broken.sum()
    assert_array_equal(mc.paths.index.levels[0], np.flatnonzero(~broken.reshape(-1, 2).any(axis=1).repeat(2)))
    assert_allclose(mc.mean["x"], MU, atol=1e-12)


def test_noise_on_chosen_periods_adds_up_independently(toy, cube):
    noises = [je.Noise("g", uniform=(1, 3), start=2002, end="2003"), je.Noise("x", normal=(0, 2), end=2002)]
    mc = toy.run(20_000, noises, expressions={"seen": "TSLAG(g)"})
    drawn, paths = cube(mc.disturbances(20_000)), cube(mc.paths)
    assert_allclose(paths[:, :, 0], toy.x(drawn.sum(axis=2)), atol=1e-12)
    assert_array_equal(paths[:, 1:, 3], drawn[:, :-1, 0])
    assert_allclose([drawn[:, :, 0].min(axis=0), drawn[:, :, 0].max(axis=0)], [[0, 1, 1, 0], [0, 3, 3, 0]], atol=2e-3)
    assert_allclose(np.cov(drawn.reshape(-1, 8).T), np.diag([0, 4, 1 / 3, 4, 1 / 3, 0, 0, 0]), rtol=0.03, atol=0.08)
    assert_allclose(drawn[:, 1:3, 0].var(axis=0), 1 / 3, rtol=0.03)


def test_the_bootstrap_draws_whole_centred_rows_in_circular_blocks(toy, cube):
    residuals = pd.DataFrame({"z": [np.nan, 0, 10, 20, 30, 40], "x": [7.0, 0, 1, 2, 3, 4]})
    mc = toy.run(5000, je.Bootstrap(residuals, block=3))
    z, x = cube(mc.disturbances(5000)).transpose(2, 0, 1)
    assert_array_equal(z, 10 * x)
    assert_array_equal(np.diff(x[:, :3]) % 5, 1)
    pairs = np.bincount((5 * (x[:, 2] + 2) + x[:, 3] + 2).astype(int))  # across the join of two blocks
    assert_allclose(pairs, [200] * 25, atol=4 * np.sqrt(200))
    assert_allclose(cube(mc.paths)[:, :, 1], np.exp(toy.x(x)) + z, atol=1e-12)


def test_antithetic_resampling_says_that_it_loses_skewness(toy):
    with pytest.warns(je.JaxeconWarning, match="skewness"):
        mc = toy.run(100, je.Bootstrap(pd.DataFrame({"x": [-1.0, -1, 2]})), antithetic=True)
    assert set(mc.disturbances()["x"]) == {-2, -1, 1, 2}


EXPRESSIONS = {
    "growth": "TSDELTAP(z)",
    "event": "x < 0.2 & TSLAG(x) < 0.2",
    "mixed": "other*TSLEAD(x)",
    "log": "LOG(x+5)",
}


def test_expressions_are_taken_on_each_replication(toy, cube):
    shocks = 0.5 * np.random.default_rng(0).normal(size=(300, 4))
    mc = toy.run(None, given(shocks), variables=[], expressions=EXPRESSIONS)
    before, x, after = (np.pad(toy.x(shocks), ((0, 0), (1, 1)))[:, at : at + 4] for at in range(3))
    columns = [100 * np.expm1(x - before), (x < 0.2) & (before < 0.2), np.arange(2, 6) * after, np.log(x + 5)]
    assert_allclose(cube(mc.paths), np.stack(columns, axis=-1), atol=1e-10)
    assert_allclose(mc.mean["event"], columns[1].mean(axis=0))
    assert_allclose([mc.deterministic.iloc[0], mc.actual.iloc[0]], [[0, 1, 0, np.log(5)]] * 2)


def test_an_undefined_expression_fails_its_replication_and_is_not_blamed_for_the_model(toy):
    shocks = [[0, 0, 0, 0], [0, -6, 0, 0], [0, 0, -200, 0], [1, 0, 0, 0]]
    with pytest.warns(je.JaxeconWarning, match=r"2 of 4 .* number 1, in 2002: LOG.* has no value in 2002"):
        mc = toy.run(None, given(shocks), variables=[], expressions=EXPRESSIONS)
    assert mc.failures.astype(str).to_numpy().tolist() == [
        ["2002", "an expression has no value"],
        ["2003", "domain error"],
    ]
    assert mc.mean["event"].iloc[0] == 0.5


@pytest.mark.parametrize("memory", [256, 0.001])
def test_failed_replications_are_counted_reported_and_left_out(toy, memory):
    shocks = np.random.default_rng(0).normal(size=(1500, 4))
    shocks[:600, 1] = -50  # so the first replications cannot place the bins
    x = toy.x(shocks)
    broken = (x < -2).any(axis=1)
    with pytest.warns(
        je.JaxeconWarning, match=rf"{broken.sum()} of 1500 .*number 0, in 2002(?s:.*)square root(?s:.*)left out"
    ):
        mc = toy.run(None, given(shocks), room=2.0, memory=memory)
    assert (mc.replications, mc.failed) == (1500, broken.sum())
    assert_array_equal(mc.failures.index, np.flatnonzero(broken))
    assert [period.year for period in mc.failures["period"]] == list(2001 + (x < -2).argmax(axis=1)[broken])
    assert_allclose(mc.mean["x"], x[~broken].mean(axis=0))
    assert_allclose(mc.std["x"], x[~broken].std(axis=0, ddof=1))
    assert (
        abs(mc.quantile(0.3)["x"] - np.quantile(x[~broken], 0.3, axis=0)) <= mc.quantile_error(0.3)["x"] + 1e-12
    ).all()


@pytest.mark.parametrize("memory", [256, 0.001])
def test_it_is_an_error_when_all_replications_fail(toy, memory):
    with pytest.raises(je.SolveError, match="700 of 700 replications failed"):
        toy.run(None, given(np.full((700, 4), -200)), memory=memory)


def test_noise_on_an_exogenized_equation_is_said_to_do_nothing(toy):
    with pytest.warns(je.JaxeconWarning, match="Noise on x has no effect"):
        assert not toy.run(10, NOISE, exogenize="x").std.any(axis=None)


def test_a_simultaneous_nonlinear_model_agrees_with_single_solutions(cube):
    model, data = je.examples.load("us_macro")
    fit, span = je.estimate(model, data, "2sls"), ("2003Q1", "2007Q4")
    mc = je.stochastic_simulate(fit, data, *span, 20, antithetic=True)
    for number, added in mc.disturbances().groupby("replication"):
        alone = je.simulate(fit, data, *span, add_factors=added.droplevel("replication")).paths
        assert_allclose(mc.paths.loc[number], alone, rtol=1e-7, atol=1e-6)

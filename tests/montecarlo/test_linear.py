"""Linear models, where matrix algebra gives every answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxecon as je
from jaxecon.model.model import system_of


@pytest.fixture(scope="module")
def mc(klein):
    return klein.run(3000)


@pytest.mark.parametrize(("shocks", "divisor"), [("normal", 17), ("mccarthy", 21), ("bootstrap", 21)])
def test_every_generator_converges_to_the_analytic_standard_errors(klein, shocks, divisor):
    fit, count = je.estimate(klein.model, klein.data, "ols"), 50_000
    residuals = fit.residuals.to_numpy()
    impulses = np.kron(np.eye(21), residuals / np.sqrt(divisor)).reshape(-1, 21, 3)
    base, moved = (klein.paths(each, fit.params.to_numpy()) for each in (np.zeros((1, 21, 3)), impulses))
    found = je.stochastic_simulate(fit, klein.data, 1921, 1941, count, shocks)
    assert_allclose(found.std, np.sqrt(np.square(moved - base).sum(axis=0)), rtol=4.5 / np.sqrt(2 * count))
    assert (abs(found.mean - base[0]) < 4.5 * found.mean_std_errors).all(axis=None)


def test_each_path_solves_the_model_under_its_disturbances(klein, mc, cube):
    assert_allclose(cube(mc.paths), klein.paths(cube(mc.disturbances(3000))), atol=1e-7)


def test_static_runs_read_their_lags_from_the_data(klein, mc, cube):
    static = klein.run(3000, kind="static")
    assert_allclose(cube(static.paths), klein.paths(cube(mc.disturbances(3000)), static=True), atol=1e-7)
    assert_allclose(static.std, klein.std(klein.fit.sigma, static=True), rtol=0.06)


def test_every_statistic_is_that_of_the_raw_paths(klein, mc, cube):
    paths = cube(mc.paths)
    expected = {
        "actual": klein.data[mc.mean.columns].iloc[1:].to_numpy(),
        "deterministic": klein.paths(np.zeros((1, 21, 3)))[0],
        "mean": paths.mean(axis=0),
        "mean_std_error": paths.std(axis=0, ddof=1) / np.sqrt(3000),
        "std": paths.std(axis=0, ddof=1),
        "min": paths.min(axis=0),
        "max": paths.max(axis=0),
        "range": np.ptp(paths, axis=0),
    }
    table = mc.to_frame()
    for name, values in expected.items():
        assert_allclose(table[name], values.ravel(), atol=1e-8, err_msg=name)
    assert_allclose(mc.bias, expected["deterministic"] - expected["mean"], atol=1e-8)
    assert_array_equal(mc.quantile(0.05), np.quantile(paths, 0.05, axis=0))
    assert not mc.quantile_error(0.05).any(axis=None)
    assert mc.failures.empty
    assert "3,000 replications" in repr(mc)


def test_statistics_of_the_disturbances(klein, mc):
    table = mc.disturbance_statistics(3000)
    assert_allclose(mc.disturbances(3000).cov(), klein.fit.sigma, atol=0.04)
    assert_allclose(table["std"], np.sqrt(np.diag(klein.fit.sigma)), rtol=0.015)
    assert_allclose(table[["mean", "autocorrelation"]], 0, atol=0.025)
    assert_allclose(table[["skewness", "excess_kurtosis"]], 0, atol=0.08)


def test_beyond_the_memory_budget_quantiles_come_from_bins(klein, mc):
    binned = klein.run(3000, memory=1)
    assert_allclose(binned.std, mc.std, rtol=1e-12)
    error = binned.quantile_error(0.9)
    assert ((abs(binned.quantile(0.9) - mc.quantile(0.9)) <= error) & (error < 0.06 * mc.std)).all(axis=None)
    with pytest.raises(je.DataError, match="keep_paths=True"):
        _ = binned.paths
    with pytest.warns(je.JaxeconWarning, match="memory= has no effect with keep_paths=True"):
        assert klein.run(3000, memory=1, keep_paths=True).paths.equals(mc.paths)


def test_a_seed_gives_the_same_replications_however_they_are_run(klein, mc, monkeypatch):
    first = mc.paths.loc[:99]
    assert klein.run(100).paths.equals(first)
    assert not np.isin(klein.run(100, seed=1).paths, first).any()
    for cores in (1, 5):
        monkeypatch.setattr("jaxecon.montecarlo.workers.core_count", lambda cores=cores: cores)
        assert klein.run(3000).std.equals(mc.std)


def test_antithetic_pairs_leave_no_bias(klein):
    paired = klein.run(4000, antithetic=True)
    assert_allclose([paired.bias, paired.mean_std_errors], 0, atol=1e-9)
    assert_allclose(paired.std, klein.std(klein.fit.sigma), rtol=0.07)


def test_an_exogenized_variable_takes_no_disturbance(klein):
    held = klein.run(100, exogenize={"cn": (1921, 1930)})
    assert_array_equal(held.std["cn"] > 0, np.arange(21) >= 10)


def test_autoregressive_errors_carry_a_disturbance(cube):
    model = je.parse_model("MODEL\nBEHAVIORAL> y\nEQ> y = a\nCOEFF> a\nERROR> AUTO(1)\nEND")
    (_, a), (_, rho) = system_of(model).parameters
    fit = je.Fit.from_estimates(model, {"y": {a: 2.0, rho: 0.8}})
    data = pd.DataFrame({"y": 2.0}, pd.period_range("1999", "2004", freq="Y"))
    shocks = je.GivenShocks(np.eye(4)[:, :, None], ["y"])
    paths = cube(je.stochastic_simulate(fit, data, 2001, 2004, shocks=shocks).paths)[:, :, 0]
    assert_allclose(paths - 2, np.triu(0.8 ** (np.arange(4) - np.arange(4)[:, None])), atol=1e-12)


@pytest.mark.parametrize("shocks", ["normal", "mccarthy"])
def test_more_equations_than_observations(shocks):
    names = list("uvwxy")
    model = je.parse_model("MODEL\n" + "".join(f"BEHAVIORAL> {n}\nEQ> {n} = a\nCOEFF> a\n" for n in names) + "END")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 5)), range(2001, 2004), names)
    fit = je.estimate(model, data, sample=(2001, 2003), dof_correction=False)
    paths = je.stochastic_simulate(fit, data, 2004, 2004, 40_000, shocks).paths
    assert_allclose(paths.cov(), data.cov(ddof=0), atol=0.03 * data.var(ddof=0).max())
    assert np.linalg.matrix_rank(paths.cov(), tol=1e-10) == 2


class TestLeads:
    """x = a x(+1) + b x(-1) + e + g, with zeros at both ends."""

    A, B = 0.5, 0.3
    SHOCKS = np.random.default_rng(0).normal(size=(6, 4))

    @pytest.fixture
    def run(self, identities):
        model = identities(f"x = {self.A}*TSLEAD(x) + {self.B}*TSLAG(x) + g", "s = SQRT(x + 100)")
        data = pd.DataFrame({"x": 0.0, "s": 10.0, "g": 0.0}, range(2000, 2006))
        return lambda shocks, **options: je.stochastic_simulate(model, data, 2001, 2004, shocks=shocks, **options)

    def inverse(self, size):
        return np.linalg.inv(np.eye(size) - self.A * np.eye(size, k=1) - self.B * np.eye(size, k=-1))

    def test_each_disturbance_is_a_surprise(self, run, cube):
        x = [np.zeros(6)]
        for t in range(4):
            x.append(self.inverse(4 - t)[0, 0] * (self.B * x[-1] + self.SHOCKS[:, t]))
        paths = cube(run(je.GivenShocks(self.SHOCKS[:, :, None], ["x"])).paths)
        assert_allclose(paths[:, :, 0], np.transpose(x[1:]), atol=1e-9)
        assert_allclose(paths[:, :, 1], np.sqrt(paths[:, :, 0] + 100))

    def test_anticipated_disturbances_are_all_known_at_the_start(self, run, cube):
        paths = cube(run(je.GivenShocks(self.SHOCKS[:, :, None], ["x"]), anticipated=True).paths)
        assert_allclose(paths[:, :, 0], self.SHOCKS @ self.inverse(4).T, atol=1e-9)

    def test_a_failure_is_not_given_a_period(self, run):
        shocks = self.SHOCKS[:, :, None].copy()
        shocks[4, 2] = -1000
        with pytest.warns(je.JaxeconWarning, match=r"1 of 6 .* the first is number 4\."):
            mc = run(je.GivenShocks(shocks, ["x"]))
        assert mc.failures["period"].isna().to_dict() == {4: True}

    def test_noise_on_an_exogenous_variable_cannot_be_a_surprise(self, run):
        with pytest.raises(je.ModelError, match=r"g is foreseen.*anticipated=True"):
            run(je.Noise("g", normal=(0, 1)))

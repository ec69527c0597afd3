"""Drawn coefficients, and estimation on generated samples."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t as student

import jaxecon as je
from jaxecon.estimation.estimator import Estimator


def test_drawn_coefficients_agree_with_brute_force(klein, cube):
    rng, count = np.random.default_rng(0), 20_000
    coefficients = rng.multivariate_normal(klein.fit.params, klein.fit.cov, count)
    shocks = rng.multivariate_normal(np.zeros(3), klein.fit.sigma, (count, 21))
    brute, mc = klein.paths(shocks, coefficients), klein.run(count, draw_coefficients=True)
    for q in (0.05, 0.5, 0.95):  # a few draws are explosive, so moments converge slowly
        share = (brute <= mc.quantile(q).to_numpy()).mean(axis=0)
        assert_allclose(share, q, atol=4.5 * np.sqrt(2 * q * (1 - q) / count))
    assert (mc.std.iloc[5] > 1.05 * klein.std(klein.fit.sigma)[5]).all()


def test_coefficients_alone_leave_no_disturbances(klein):
    mc = klein.run(20, shocks=None, draw_coefficients=True)
    assert mc.disturbances().shape == (20 * 21, 0)
    assert (mc.std > 0).all().all()


@pytest.fixture(scope="module")
def line():
    """Two regressions on a fixed regressor, where least squares has an exact distribution."""
    text = "".join(f"BEHAVIORAL> {n}\nTSRANGE 2001 1 2012 1\nEQ> {n} = a + b*x\nCOEFF> a b\n" for n in "yz")
    x, noise = np.arange(12.0), np.random.default_rng(0).normal(size=(2, 12))
    data = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise[0], "z": noise[1]}, range(2001, 2013))
    return je.estimate(je.parse_model(f"MODEL\n{text}END"), data), data, np.column_stack([x**0, x])


def bootstrap(line, count, shocks=None, **options):
    fit, data, _ = line
    shocks = shocks or je.Bootstrap(pd.DataFrame({"y": [0.0, 0.0], "z": 0.0}))  # so that only coefficients vary
    return je.stochastic_simulate(fit, data, 2001, 2012, count, shocks, draw_coefficients="bootstrap", **options)


def test_bootstrapped_coefficients_have_the_variance_of_least_squares(line):
    fit, _, x = line
    mc, leverage = bootstrap(line, 1000), np.diag(x @ np.linalg.pinv(x))
    assert_allclose(mc.std, np.sqrt(np.outer(leverage, fit.residuals.var(ddof=0))), rtol=0.08)
    assert (abs(mc.bias) < 4 * mc.mean_std_errors).all(axis=None)
    assert bootstrap(line, 20).paths.equals(mc.paths.loc[:19])


def test_the_resampled_history_is_independent_of_the_simulated_disturbances(line):
    mc = bootstrap(line, 400, "bootstrap")
    drawn = mc.disturbances()["y"].unstack()
    from_coefficients = mc.paths["y"].unstack() - drawn
    assert abs(np.corrcoef(drawn.mean(axis=1), from_coefficients.mean(axis=1))[0, 1]) < 0.2


@pytest.mark.parametrize("fault", ["error", "singular", "nan"])
def test_a_failed_estimation_fails_its_replication(line, monkeypatch, fault):
    slopes, run = bootstrap(line, 30).paths["y"].unstack().diff(axis=1).iloc[:, 1], Estimator.run

    def fails_if_steep(*args, **options):
        first, *rest = run(*args, **options)
        if first.estimates[0].values[1] <= slopes.median():
            return [first, *rest]
        if fault == "nan":
            return [replace(first, estimates=(replace(first.estimates[0], values=np.array([1, np.nan])),)), *rest]
        raise (je.EstimationError if fault == "error" else np.linalg.LinAlgError)("too steep")

    monkeypatch.setattr(Estimator, "run", fails_if_steep)
    with pytest.warns(je.JaxeconWarning, match=r"15 of 30 .*no estimate on the resampled data.*(too steep|not finite)"):
        mc = bootstrap(line, 30)
    assert list(mc.failures.index) == list(slopes.index[slopes > slopes.median()])
    assert mc.failures["period"].isna().all()


def test_estimating_again_repeats_no_warning_and_names_what_is_missing(line):
    fit, data, x = line
    more = data.assign(w=x[:, 1] + 1)
    with pytest.warns(je.JaxeconWarning, match="its instruments do not"):
        warned = je.estimate(fit.model, more, "2sls", instruments=["w", "w*w"])
    assert bootstrap((warned, more, x), 10).failed == 0
    with pytest.raises(je.SolveError, match=r"10 of 10 .*no series w"):
        bootstrap((warned, data, x), 10)


def test_bootstrapping_needs_the_estimation_and_its_sample(line):
    fit, data, x = line
    with pytest.raises(je.EstimationError, match="cannot be estimated again"):
        bootstrap((je.Fit.from_estimates(fit.model, fit.params), data, x), 10)
    with pytest.raises(je.DataError, match="must cover the fit's sample, 2001 to 2012"):
        je.stochastic_simulate(fit, data.iloc[5:], 2010, 2012, draw_coefficients="bootstrap")
    with pytest.raises(je.ModelError, match="without a covariance"):
        je.stochastic_simulate(je.Fit.from_estimates(fit.model, fit.params), data, 2001, 2012, 10, None, 0, False, True)


def test_an_experiment_finds_the_exact_distribution_of_least_squares(line):
    fit, data, _ = line
    experiment = je.estimator_experiment(fit, data, "ols", 1000, level=0.9)
    table = experiment.table.loc["ols"]
    assert (abs(table["bias"]) < 4 * table["bias_std_error"]).all()
    assert_allclose(table[["std", "rmse", "mean_std_error"]].T, [fit.std_errors] * 3, rtol=0.08)
    assert_allclose(table["coverage"], 1 - 2 * student.sf(1.644854, 10), atol=0.04)
    assert_allclose(experiment.estimates["ols"].mean(), table["mean"])
    assert "1,000 samples" in repr(experiment)


def test_an_experiment_is_estimate_on_each_generated_sample(klein):
    shocks = np.random.default_rng(0).multivariate_normal(np.zeros(3), klein.fit.sigma, (4, 21))
    methods = {
        "2sls": {"method": "2sls"},
        "3sls": {"method": "3sls"},
        "one": {"equations": "i", "sample": (1925, 1941)},
    }
    found = je.estimator_experiment(klein.fit, klein.data, methods, 4, je.GivenShocks(shocks, ["cn", "i", "w1"]))
    for label, arguments in methods.items():
        fits = []
        for paths in klein.paths(shocks):
            sample = klein.data.copy()
            sample.loc["1921":, list(klein.model.endogenous)] = paths
            fits.append(je.estimate(klein.model, sample, **arguments))
        estimates, errors = (np.array([getattr(fit, name) for fit in fits]) for name in ("params", "std_errors"))
        gaps, table = estimates - klein.fit.params[fits[0].params.index].to_numpy(), found.table.loc[label]
        assert_allclose(found.estimates[label], estimates, rtol=1e-6)
        assert_allclose(table["rmse"], np.sqrt(np.square(gaps).mean(axis=0)), rtol=1e-6)
        assert_allclose(table["coverage"], (abs(gaps) <= 1.959964 * errors).mean(axis=0))


def test_an_experiment_on_a_statistic_leaves_out_the_samples_without_one(line):
    fit, data, _ = line
    calls = itertools.count()

    def doubled(fit):
        if next(calls) % 4 == 1:
            raise je.SolveError("no value")
        return 2 * fit.params["y"], 2 * fit.std_errors["y"]

    with pytest.warns(je.JaxeconWarning, match="ols gave no estimate on 5 of 20"):
        found = je.estimator_experiment(fit, data, ["ols"], 20, statistic=doubled)
    kept = je.estimator_experiment(fit, data, ["ols"], 20).estimates["ols"]["y"][np.arange(20) % 4 > 0]
    assert_allclose(found.table["mean"], 2 * kept.mean())
    assert found.failed.to_dict() == {"ols": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": []}, "names no estimator"),
        ({"methods": "osl"}, "Did you mean ols"),
        ({"methods": {"a": "ols"}}, "must be arguments of estimate"),
        ({"methods": {"a": {"metod": "ols"}}}, "Did you mean method"),
        ({"level": 95}, "level="),
        ({"shocks": je.Noise("x", normal=(0, 1))}, "disturbances to equations"),
        ({"shocks": je.GivenShocks(np.zeros((3, 12, 1)), "y")}, "more than the 3"),
        ({"statistic": lambda fit: fit.params}, "must return a pair"),
        ({"statistic": lambda fit: (np.nan, 1.0)}, "no true value"),
    ],
)
def test_bad_experiments(line, options, message):
    with pytest.raises(je.JaxeconError, match=message):
        je.estimator_experiment(*line[:2], **{"methods": "ols", **options})

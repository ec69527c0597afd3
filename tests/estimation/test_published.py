"""Estimates against printed tables and other programs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxecon as je
from tests.estimation.textbook import (
    CONSUMPTION,
    DATA,
    MODEL,
    X,
    Y,
    annual,
    at_static_solution,
    behavioral,
    close,
    derivative,
    despite_cochrane_orcutt,
    despite_weak_instruments,
    gls,
    klein_with,
    model_of,
    sigma,
    structure,
)

ESTIMATED = ["klein1", "klein1_leads", "klein1_log", "klein1_switches", "klein1_transformed"]
WITH_STATISTICS = ["australia_small", "japan_labour", "martin"]


@pytest.mark.parametrize("case", ESTIMATED + WITH_STATISTICS)
@despite_cochrane_orcutt
def test_reference_cases_agree_with_bimets(cases, case):
    folder = cases / case
    sample = json.loads((folder / "case.json").read_text()).get("sample")
    model, data = je.read_model(folder / "model.mdl"), je.read_data(folder / "data.csv")
    fit = je.estimate(model, data, sample=sample, center_residuals=True)
    expected = pd.read_csv(folder / "coefficients.csv", index_col=[0, 1], keep_default_na=False, na_values=[""])
    assert set(fit.params.index) == set(expected.index)
    np.testing.assert_allclose(fit.params[expected.index], expected.estimate, rtol=1e-7, atol=1e-9)
    errors, wanted = fit.std_errors[expected.index], expected.std_error
    close(errors[(errors > 0) & wanted.notna()], wanted[(errors > 0) & wanted.notna()], 1e-6)
    assert (wanted[errors == 0].fillna(0) < 1e-5).all()  # bimets gives a pinned coefficient rounding noise
    for matrix in (fit.cov.to_numpy(), fit.sigma.to_numpy()):
        scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
        assert np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > -1e-11
    if case in WITH_STATISTICS:
        expected = pd.read_csv(folder / "statistics.csv", index_col=0, keep_default_na=False, na_values=[""])
        found = fit.statistics.loc[expected.index, expected.columns].astype(float)
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("method", ["ols", "2sls", "liml", "sur", "3sls", "fiml"])
def test_klein_agrees_with_gretl(cases, method):
    expected = pd.read_csv(cases / "klein1" / "estimators.csv").query("method == @method")
    fit = je.estimate(MODEL, DATA, method)
    close(fit.params, expected.estimate, 1e-4 if method == "fiml" else 1e-7)
    if method == "fiml":  # gretl gives the instrumental-variables form, which is that of iterated FIVE
        close(je.estimate(MODEL, DATA, "five", iterate=True).std_errors, expected.std_error, 1e-4)
    else:
        close(fit.std_errors, expected.std_error, 1e-7)


@pytest.mark.parametrize(
    "expected", json.loads(Path(__file__).with_name("bimets_estimates.json").read_text()), ids=lambda row: row["lines"]
)
@despite_cochrane_orcutt
@despite_weak_instruments
def test_instruments_lags_and_ar_errors_agree_with_bimets(expected):
    """The figures are those of bimets 1.0.1 from PyPI."""
    lines = expected["lines"] + "\nIV> 1; g; t; w2; time; TSLAG(p); TSLAG(k)"
    model = model_of(behavioral(CONSUMPTION, "a1 a2 a3 a4", lines))
    fit = je.estimate(model, DATA, expected["method"], (1925, 1941), center_residuals=True)
    close(fit.params, expected["params"], 1e-8)
    np.testing.assert_allclose(fit.std_errors, expected["std_errors"], rtol=1e-8, atol=1e-7)
    close(fit.statistics.loc["cn", list(expected["statistics"])], list(expected["statistics"].values()))


PRINTED = ["r2", "adj_r2", "durbin_watson", "ssr", "ser", "log_likelihood", "f", "aic", "bic", "mean_dependent", "dof"]


def test_the_first_regression_of_the_bimets_paper():
    fit = je.estimate(MODEL, DATA)
    close(fit.params["cn"], [16.2366003, 0.1929344, 0.0898849, 0.7962187], 1e-6)
    close(fit.t_values["cn"], [12.46382, 2.115273, 0.9915824, 19.93342], 1e-6)
    close(fit.cov.loc["cn", "cn"].iloc[0], [1.6970227814, 0.0005013886, -0.0177068887, -0.0329172192], 1e-6)
    close(fit.residuals.cn.iloc[[0, 1, -1]], [-0.323893544, -1.250007790, -2.173448309], 1e-8)
    row = [0.9810082, 0.9776567, 1.367474, 17.87945, 1.02554, -28.10857, 292.7076, 66.21714, 71.43975, 53.99524, 17]
    close(fit.statistics.loc["cn", PRINTED], row, 1e-6)


@despite_cochrane_orcutt
def test_the_advanced_regressions_of_the_bimets_paper():
    model = klein_with(cn="ERROR> AUTO(2)", i="RESTRICT> b2 + b3 = 1", w1="PDL> c3 1 2")
    samples = {"cn": (1925, 1941), "i": (1923, 1941), "w1": (1925, 1941)}
    fit = je.estimate(model, DATA, sample=samples, center_residuals=True)
    close(fit.params["cn"], [19.01352, 0.3442816, 0.03443117, 0.6993905, 0.05743131, 0.007785936], 1e-6)
    close(fit.t_values["cn"], [12.13083, 3.533253, 0.3937881, 14.0808, 0.1727725, 0.02941404], 1e-6)
    close(fit.params["i"], [2.868104, 0.5787626, 0.4212374, -0.09160307], 1e-6)
    close(fit.t_values["i"], [0.3265098, 4.456542, 3.243579, -2.11748], 1e-6)
    lags = [[0.1212886, 0.06620502], [0.0354339, 0.04657983], [0.1567225, 0.04163457]]
    close(fit.distributed_lags[["estimate", "std_error"]], lags, 1e-6)
    rows = [
        [0.985263, 0.9785644, 1.966609, 9.273455, 0.9181728, -18.97047, 147.0844, 51.94093, 57.77343, 55.71765, 11],
        [0.8928283, 0.8794319, 1.173106, 26.76483, 1.293368, -30.215, 66.64659, 68.43001, 72.20776, 1.310526, 16],
        [0.9891508, 0.9855344, 2.219659, 6.3545, 0.7276962, -15.75753, 273.5171, 43.51506, 48.51434, 37.69412, 12],
    ]
    close(fit.statistics[PRINTED], rows, 1e-6)
    np.testing.assert_allclose(fit.statistics.f_p_value, [1.090551e-09, 1.740364e-08, 1.130929e-11], rtol=1e-4)
    tested = ["restriction_f", "restriction_df", "restriction_dof", "restriction_p_value"]
    close(fit.statistics.loc["i", tested], [8.194478, 1, 15, 0.0118602], 1e-5)
    assert fit.statistics.loc["cn", "iterations"] == 9


def test_the_chow_test_of_the_bimets_paper():
    fit = je.estimate(MODEL, DATA, sample=(1921, 1935))
    test = je.chow_test(fit, DATA, "cn")
    close([test.bimets_statistic, test.bimets_p_value], [4.488731, 0.006687229], 1e-6)
    close(test.statistic, (17.87945 - 6.918601) / 6 / (6.918601 / 11), 1e-6)
    assert test.df == (6, 11)
    rows = [[57.7, 56.55436, 1.145638, 1.01181, 1.132265], [69.7, 73.79655, -4.096547, 1.669299, -2.454053]]
    close(test.predictions.iloc[[0, -1]], rows, 1e-6)
    assert "1936 to 1941" in repr(test) and "F(6, 17) = 4.488731" in test._repr_html_()
    one = je.chow_test(fit, DATA, "cn", end=1936)
    close(one.statistic, one.to_frame().t_value[0] ** 2)


def test_the_3sls_residuals_of_bianchi_calzolari_and_corsi():
    table_2 = """-0.441652 -1.015035 -1.528914 -0.498503 -0.013201 0.775871 1.300392 1.099296 -0.583924 -0.191713
    -0.559775 -0.674632 0.576672 -0.021124 0.053897 1.855538 -0.459595 0.061281 1.260191 0.949993 -1.945064"""
    found = je.estimate(MODEL, DATA, "3sls").residuals.cn
    np.testing.assert_allclose(found, np.array(table_2.split(), float), atol=1e-4)


def klein_roots(b):
    now, before = structure(b)
    roots = np.linalg.eigvals(np.linalg.solve(now, before)[3:, 3:])
    real, pair = roots[abs(roots.imag).argmin()].real, roots[roots.imag.argmax()]
    return np.array([real, abs(pair), 2 * np.pi / np.angle(pair)])


@pytest.mark.parametrize(
    ("method", "options", "row"),
    [
        ("2sls", {}, "0.2973 0.0748 0.8457 0.0632 14.75 2.08"),
        ("3sls", {}, "0.3436 0.060 0.8713 0.0568 13.49 1.60"),
        ("five", {}, "0.3667 0.0635 0.8701 0.0689 13.96 2.13"),
        ("live", {"iterate": True}, "0.3165 0.072 0.8467 0.060 15.59 2.3"),
        ("five", {"iterate": True}, "0.4226 0.0624 0.7615 0.0760 34.83 26.1"),
        ("fiml", {"diagonal_sigma": True}, "0.3337 0.0684 0.8378 0.0586 14.43 1.75"),
        ("fiml", {}, "0.4226 0.0692 0.7615 0.1265 34.83 66.7"),
    ],
)
def test_the_roots_of_bianchi_calzolari_corsi_and_panattoni(method, options, row):
    fit = je.estimate(MODEL, DATA, method, dof_correction=False, **options)
    assert roots_as_printed(fit.params.to_numpy(), fit.cov.to_numpy(), row) == row


def test_their_live_has_our_estimates_and_the_covariance_of_its_last_pass():
    """Ours is taken at the result, which `test_live_and_five` checks, and gives 0.060 and 2.3 for the pair."""
    w = at_static_solution(gls(np.eye(63))[0])
    first_pass = np.linalg.solve(w.T @ X, w.T @ Y)
    influence = gls(np.eye(63), x=at_static_solution(first_pass))[1]
    cov = influence @ np.kron(sigma(first_pass), np.eye(21)) @ influence.T
    row = "0.318 0.072 0.847 0.063 15.6 2.4"  # the period is illegible in the scan
    assert roots_as_printed(je.estimate(MODEL, DATA, "live").params.to_numpy(), cov, row) == row


def roots_as_printed(b, cov, row):
    """Each of `klein_roots` with its standard error, to as many digits as `row` has."""
    slopes = derivative(klein_roots, b, np.full(12, 1e-7))
    found = np.column_stack([klein_roots(b), np.sqrt(np.diag(slopes @ cov @ slopes.T))])
    digits = [len(text.split(".")[1]) for text in row.split()]
    return " ".join(f"{value:.{n}f}" for value, n in zip(found.ravel(), digits, strict=True))


def test_a_lead_in_an_estimated_equation():
    model = model_of("EQUATION> p\nEQ> p = a*TSLEAD(e) +\nb*h^2\nCOEFF> a b")
    data = annual(p=[3, 9.5, 4, 20.5], e=[1, 2, 3, 8, 5], h=[1, 2, 0, 3])
    close(je.estimate(model, data, sample=(2000, 2003)).params, [0.5, 2])


def test_store_is_ignored_and_a_transformed_left_side_is_fitted():
    model = model_of("BEHAVIORAL> y\nEQ > y = a + b*x\nCOEFF> a b\nSTORE > coe(3)")
    close(je.estimate(model, annual(y=[1, 3, 4, 8], x=[0, 1, 2, 3]), sample=(2000, 2003)).params, [0.7, 2.2])
    data = annual(y=[100, 110, 132, 99, 198], x=[0, 1, 2, 1, 1])
    close(je.estimate(model_of(behavioral("TSDELTAP(y) = a*x", "a")), data, sample=(2001, 2002)).params, [10])


def test_weights_that_sum_to_one_however_they_are_written():
    data, options = annual(y=[2, 1, 4, 3], u=[1, 0, 2, 3], v=[3, 2, 5, 1]), {"center_residuals": True}
    plain = behavioral("y = a*u + b*v", "a b")
    for group, across in [
        (plain + "RESTRICT> a+b=1", []),
        (plain, "a = 1 - b"),
        (behavioral("y = a*u + (1-a)*v", "a"), []),
    ]:
        fit = je.estimate(model_of(group), data, sample=(2000, 2003), restrictions=across, **options)
        close(fit.params, [11 / 21, 10 / 21][: len(fit.params)])
        close(fit.std_errors, [0.0961782769] * len(fit.params))

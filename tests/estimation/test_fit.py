"""The fit: estimating again, editing, figures from elsewhere, display, and saved files."""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxecon as je
from jaxecon import build
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.fit import estimation_of
from jaxecon.estimation.group import METHODS
from jaxecon.files import documents
from jaxecon.runs.history import data_table
from tests.estimation.textbook import (
    DATA,
    MODEL,
    annual,
    behavioral,
    close,
    despite_cochrane_orcutt,
    despite_weak_instruments,
    klein_with,
    model_of,
    same_covariance,
)

VERSION_1 = Path(__file__).with_name("fit_version_1.json")
VERSION_2 = Path(__file__).with_name("fit_version_2.json")
TABLES = ["params", "cov", "sigma", "residuals", "p_values", "statistics", "first_stage", "distributed_lags"]
OLS = je.estimate(MODEL, DATA)


def varied():
    """The fit in fit_version_1.json, which has every kind of entry."""
    model = klein_with(cn="ERROR> AUTO(1)", i="RESTRICT> b2 + b3 = 1", w1="PDL> c3 1 3")
    params = pd.Series([1.0, 0.4, 0.1, 0.05, 0.0, 0.1], model.equations["w1"].parameters)
    cov = pd.DataFrame(np.eye(6) / 100, params.index, params.index)
    given = je.Fit.from_estimates(model, params, cov, OLS.residuals[["w1"]])
    methods = {"cn": "ols", "i": "2sls"}
    return je.estimate(given, DATA, methods, (1925, 1941), equations=["cn", "i"], covariance="newey-west", lags=1)


def in_parts():
    """The fit in fit_version_2.json, which has what that version added."""
    methods = {"cn": "2sls", "i": "ols"}
    sample = [(1922, 1930), (1933, 1941)]
    return je.estimate(klein_with(i="ERROR> AUTO(1)"), DATA, methods, sample, equations=["cn", "i"], ar_method="exact")


def test_estimating_a_subset_keeps_the_rest():
    again, at_once = je.estimate(OLS, DATA, "2sls", equations="i"), je.estimate(MODEL, DATA, {"i": "2sls"})
    close(again.params, at_once.params)
    same_covariance(again.cov, at_once.cov.to_numpy())
    system = je.estimate(MODEL, DATA, "3sls")
    again = je.estimate(system, DATA, "ols", equations="w1")
    close(again.params, [*system.params[:8], *OLS.params[8:]])
    same_covariance(again.cov.iloc[:8, :8], system.cov.to_numpy()[:8, :8])
    same_covariance(again.cov.iloc[8:, 8:], OLS.cov.to_numpy()[8:, 8:])
    assert "not estimated: cn, w1" in repr(je.estimate(MODEL, DATA, equations="i"))


def test_estimating_again_keeps_the_kind_of_covariance():
    fit = je.estimate(MODEL, DATA, covariance="newey-west", lags=4)
    same_covariance(je.estimate(fit, DATA, equations="i").cov, fit.cov.to_numpy())
    robust = je.estimate(MODEL, DATA, covariance="robust")
    same_covariance(je.estimate(fit, DATA, equations="i", lags=0).cov, robust.cov.to_numpy())
    same_covariance(je.estimate(fit, DATA, equations=[], covariance="classical").cov, OLS.cov.to_numpy())


def test_an_edited_model_keeps_the_estimates_of_unchanged_equations():
    edited = klein_with(i="RESTRICT> b2 + b3 = 1")
    kept = OLS.with_model(edited)
    assert kept.model is edited and list(kept.sigma) == ["cn", "w1"]
    same_covariance(je.estimate(kept, DATA, equations="i").cov, je.estimate(edited, DATA).cov.to_numpy())
    fiml = je.estimate(MODEL, DATA, "fiml")
    smaller = fiml.with_model(MODEL.without_equations("cn"))
    same_covariance(smaller.cov, fiml.cov.to_numpy()[4:, 4:])
    assert smaller.log_likelihood is None and OLS.with_model(kept).model is edited


def test_figures_from_elsewhere_are_matched_by_label():
    fit = je.Fit.from_estimates(
        MODEL, OLS.params[::-1], OLS.cov.iloc[::-1], OLS.residuals.iloc[:, ::-1], OLS.sigma[::-1]
    )
    for name in ("params", "cov", "sigma", "residuals"):
        close(getattr(fit, name), getattr(OLS, name))
    close(je.Fit.from_estimates(MODEL, OLS.params, residuals=OLS.residuals).sigma, OLS.sigma * 17 / 21)
    bare = je.Fit.from_estimates(MODEL, {"cn": dict(OLS.params["cn"])})
    assert bare.std_errors.isna().all() and bare.sigma.isna().all(axis=None) and bare.residuals.empty
    assert "cn: given\n" in repr(bare.summary())
    mixed = je.estimate(bare, DATA, equations=["i", "w1"])
    close(mixed.std_errors, [*[np.nan] * 4, *OLS.std_errors[4:]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": OLS.params[1:]}, "no value for cn.a1"),
        ({"params": {"a5": 1}}, "a5 is not a coefficient"),
        ({"params": {"a1": np.nan}}, "cn.a1 needs one finite number"),
        ({"params": {}}, "holds no coefficient"),
        ({"params": [1, 2]}, "takes a Series or a dict"),
        ({"cov": OLS.cov.to_numpy()}, "must be a DataFrame"),
        ({"cov": OLS.cov.iloc[1:]}, "one row and one column.*see cn.a1"),
        ({"cov": -OLS.cov}, "not positive semidefinite"),
        ({"sigma": OLS.sigma.assign(cn=[1, 0, 0])}, "not symmetric"),
        ({"sigma": OLS.sigma.assign(cn="x")}, "cn and cn is not a number"),
        ({"residuals": OLS.residuals.assign(y=1)}, "y is not an equation with coefficients"),
        ({"residuals": OLS.residuals.drop(columns="i")}, "no values for i"),
        ({"residuals": OLS.residuals.replace(OLS.residuals.cn["1930"], np.inf)}, "cn is infinite in 1930"),
    ],
)
def test_faulty_figures_from_elsewhere(arguments, message):
    with pytest.raises(je.JaxeconError, match=message):
        je.Fit.from_estimates(MODEL, **{"params": OLS.params} | arguments)


def test_a_fit_does_not_change():
    fit = je.estimate(MODEL, DATA)
    for table in (fit.params, fit.cov, fit.sigma, fit.residuals):
        table.iloc[0] = 0
    assert all(getattr(fit, name).equals(getattr(OLS, name)) for name in TABLES)
    assert pickle.loads(pickle.dumps(fit)).cov.equals(OLS.cov)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_of_identities_has_nothing_to_estimate(method, tmp_path):
    fit = je.estimate(model_of("IDENTITY> y\nEQ> y = cn + i"), DATA, method, covariance="newey-west")
    assert all(getattr(fit, name).empty for name in TABLES)
    assert repr(fit) == repr(fit.summary()) and repr(fit).startswith("Estimates of 0 equations")
    fit.save(tmp_path / "fit.json")
    assert je.load_fit(tmp_path / "fit.json").model == fit.model


@despite_weak_instruments
@despite_cochrane_orcutt
def test_repeating_without_diagnostics_is_silent_and_fails_at_the_ar_cap():
    with pytest.warns(je.JaxeconWarning, match="has a constant, and its instruments do not"):
        fit = je.estimate(MODEL, DATA, "2sls", equations="i", instruments="g; t; TSLAG(p); TSLAG(k)")
    with pytest.warns(je.JaxeconWarning, match="did not converge"):
        capped = je.estimate(klein_with(cn="ERROR> AUTO(1)"), DATA, sample=(1922, 1941), ar_iterations=3)

    def repeat(fit):
        estimator = Estimator(fit.model, [group.recipe for group in estimation_of(fit).groups])
        return estimator.run(estimator.history(data_table(DATA)), estimation_of(fit).coefficients, diagnose=False)

    close(repeat(fit)[0].estimates[0].values, fit.params)
    with pytest.raises(je.EstimationError, match="did not converge"):
        repeat(capped)


@despite_cochrane_orcutt
def test_the_summary_shows_everything_in_text_and_html():
    summary = varied().summary()
    for shown in (repr(summary), summary._repr_html_()):
        for text in [
            "Newey-West standard errors with 1 lag",
            "cn: OLS, 1925 to 1941 (17 observations)",
            "i: 2SLS, 1925 to 1941 (17 observations), 8 instruments",
            "Autoregressive errors of order 1",
            "Distributed lag of c3, degree 1",
            "Restrictions: b2 + b3 = 1",
            "Restrictions: F(1, 13) = ",
            "Sargan: chi-squared(5) = ",
            "First stage of b2: F(5, 9) = ",
            "Durbin-Watson",
        ]:
            assert text in shown
        assert "nan" not in shown.lower()
    assert max(map(len, repr(summary).split("\n"))) <= 100
    assert "cn:" not in repr(OLS.summary("i"))
    switch = je.estimate(model_of(behavioral("cn = a + b*(i<g)*p", "a b")), DATA, sample=(1921, 1941))
    assert "i &lt; g" in switch.summary()._repr_html_()


def fits():
    yield from (je.estimate(MODEL, DATA, method, covariance="robust") for method in ("liml", "fiml"))
    yield je.estimate(
        je.estimate(MODEL, DATA, "3sls", restrictions="a2 = b2", iterate=True), DATA, "ols", equations="i"
    )
    yield varied()
    yield in_parts()
    yield je.estimate(MODEL, DATA, "fiml", diagonal_sigma=True)
    yield je.Fit.from_estimates(MODEL, OLS.params, sigma=OLS.sigma)
    yield je.estimate(MODEL, DATA, "sur").with_model(MODEL.without_equations("i"))
    exact = model_of(behavioral("y = a*x", "a"))  # its statistics are infinite or undefined
    for frequency in ("Q-MAR", "M", "W-FRI"):
        data = annual(y=[0, 0, 0], x=[1, 2, 3]).set_axis(pd.period_range("2000-01-07", periods=3, freq=frequency))
        yield je.estimate(exact, data, sample=(data.index[0], data.index[-1]))


@despite_cochrane_orcutt
def test_a_loaded_fit_is_identical(tmp_path):
    for fit in fits():
        fit.save(tmp_path / "fit.json")
        loaded = je.load_fit(tmp_path / "fit.json")
        assert loaded.model == fit.model and repr(loaded.summary()) == repr(fit.summary())
        assert all(getattr(loaded, name).equals(getattr(fit, name)) for name in TABLES)
        assert [group.recipe for group in estimation_of(loaded).groups] == [
            group.recipe for group in estimation_of(fit).groups
        ]


@despite_cochrane_orcutt
@pytest.mark.parametrize(("version", "path", "make"), [(1, VERSION_1, varied), (2, VERSION_2, in_parts)])
def test_a_file_of_each_format_version_is_read(version, path, make):
    loaded = je.load_fit(path)
    fit = make()
    assert json.loads(path.read_text())["version"] == version and loaded.model == fit.model
    assert [group.recipe for group in estimation_of(loaded).groups] == [
        group.recipe for group in estimation_of(fit).groups
    ]
    assert "Sargan" in repr(loaded.summary())
    close(loaded.params, fit.params)
    same_covariance(loaded.cov, fit.cov.to_numpy())
    close(loaded.residuals, fit.residuals, 1e-7)
    close(loaded.statistics.sargan, fit.statistics.sargan)


def test_a_file_may_be_indented_and_encoded_anew(tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "fit.json").write_bytes(text.encode("utf-16"))
    assert je.load_fit(tmp_path / "fit.json").cov.equals(je.load_fit(VERSION_1).cov)


def resealed(change):
    def damage(text):
        document = json.loads(text)
        change(document["fit"])
        canonical = json.dumps(document["fit"], sort_keys=True, separators=(",", ":"))
        return json.dumps(document | {"sha256": hashlib.sha256(canonical.encode()).hexdigest()})

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-50], "is damaged, or is not a saved fit"),
        (lambda text: "", "is damaged, or is not a saved fit"),
        (lambda text: "[1]", "is not a saved fit"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "format version 3.*Upgrade"),
        (lambda text: text.replace('"lags": 1', '"lags": 2'), "do not match its checksum"),
        (resealed(lambda fit: fit.pop("groups")), "the entry 'groups' is missing"),
        (resealed(lambda fit: fit.update(lags="two")), "lags of 'two'"),
        (resealed(lambda fit: fit.update(covariance="other")), "the covariance 'other' is unknown"),
        (resealed(lambda fit: fit.update(model=MODEL.to_mdl())), "coefficients of cn are not those of its equation"),
        (resealed(lambda fit: fit["groups"][0]["estimates"][0].update(values=[None] * 6)), "'values' holds something"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, damage, message):
    (tmp_path / "fit.json").write_text(damage(VERSION_1.read_text()))
    with pytest.raises(je.DataError, match=rf"fit\.json .*{message}|fit\.json {message}"):
        je.load_fit(tmp_path / "fit.json")


def test_a_fit_that_could_not_be_loaded_is_not_saved(tmp_path, monkeypatch):
    (cn, p), (a, b) = build.variables("cn p"), build.coefficients("a b")
    fit = je.estimate(
        je.Model([build.behavioral(cn, a + b * build.call(lambda x: 2 * x, p))]), DATA, sample=(1921, 1941)
    )
    close(fit.params, np.polyfit(2 * DATA.p[1:], DATA.cn[1:], 1)[::-1])
    with pytest.raises(je.ModelError, match=r"cannot be saved.*cn .*a Python function.*from_estimates"):
        fit.save(tmp_path / "fit.json")
    monkeypatch.setattr(documents, "MAX_FILE_BYTES", 1000)
    with pytest.raises(je.DataError, match="cannot be saved"):
        OLS.save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())


def test_estimating_a_fit_again_warns_that_its_method_is_not_kept():
    fit = je.estimate(MODEL, DATA, {"i": "2sls"})
    with pytest.warns(je.JaxeconWarning, match=r"uses OLS for i \(2sls\)\. Pass method="):
        assert je.estimate(fit, DATA).params.equals(OLS.params)
    assert je.estimate(fit, DATA, "ols").params.equals(OLS.params)
    assert je.estimate(fit, DATA, equations="cn").params.equals(fit.params)

"""The runs of other programs on real models."""

import json

import pytest

import jaxecon as je

NAMES = (
    "klein1",
    "klein1_log",
    "klein1_switches",
    "klein1_transformed",
    "klein1_leads",
    "australia_small",
    "japan_labour",
    "martin",
    "frbus",
    "frbus_leads",
    "qjem",
)

# Two of Klein's variants have AR errors on 17 observations, and bimets' standard errors for them are too small.
pytestmark = pytest.mark.filterwarnings("ignore:the standard errors of Cochrane-Orcutt")


def load(folder):
    case = json.loads((folder / "case.json").read_text())
    data = je.read_data(folder / case.get("data", "data.csv"))
    return je.estimate(je.read_model(folder / "model.mdl"), data, sample=case.get("sample")), data, case["runs"]


def gap(paths, file):
    expected = je.read_data(file)
    return (abs(paths[expected.columns] - expected) / (1 + abs(expected))).max(skipna=False).max(skipna=False)


def check(folder, count=None, **options):
    fit, data, runs = load(folder)
    for run in runs[:count]:
        add_factors = je.read_data(folder / run["add_factors"]) if "add_factors" in run else None
        given = {"add_factors": add_factors, "exogenize": run.get("exogenize"), **options}
        paths = je.simulate(fit, data, run["start"], run["end"], run["kind"], **given).paths
        assert gap(paths, folder / run["expected"]) <= 1e-6


def with_lowering(name, lowering):
    """Pure JAX takes long to compile the large models."""
    slow = lowering != "native" and name in ("martin", "frbus_leads", "qjem")
    return pytest.param(name, lowering, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.parametrize(
    ("name", "lowering"), [with_lowering(name, lowering) for name in NAMES for lowering in ("native", "narrow", "wide")]
)
def test_every_run_agrees(cases, name, lowering, monkeypatch):
    """Static runs differ in nothing that a lowering does, so the pure-JAX ones take those of one case alone."""
    monkeypatch.setenv("JAXECON_LOWERING", lowering)
    check(cases / name, None if lowering == "native" or name == "klein1_switches" else 1)


def test_gauss_seidel_solves_frbus(cases):
    check(cases / "frbus", solver="gauss-seidel")


def test_gauss_seidel_says_when_it_diverges(cases):
    with pytest.raises(je.SolveError, match=r'did not converge(?s:.*)solver="auto"'):
        check(cases / "japan_labour", solver="gauss-seidel")


def test_tracking_add_factors_of_frbus(cases):
    fit, data, _ = load(cases / "frbus")
    found = je.tracking_add_factors(fit, data, "2040Q1", "2045Q4")
    assert gap(found, cases / "frbus" / "tracking_add_factors.csv") <= 1e-9

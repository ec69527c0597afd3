"""Real models, against results by EViews and by ModelFlow."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxecon as je
from jaxecon.model.model import system_of

COUNTRIES = ("bolivia", "croatia", "iraq", "turkiye")
CASES = [
    *(f"mfmod_{country}/{name}" for country in COUNTRIES for name in ("case", "case_eviews")),
    *(
        f"{folder}/case"
        for folder in ("qjem_eviews", "eviews_dynamic", "eviews_shift", "eviews_simple", "eviews_moldova")
    ),
]


def opened(formats, name):
    path = formats / f"{name}.json"
    case, folder = json.loads(path.read_text(encoding="utf-8")), path.parent
    coefficients = folder / case["coefficients"] if "coefficients" in case else None
    return case, folder, je.read_model(folder / case["model"], coefficients=coefficients)


def largest_block(model):
    return max(len(block) for block in model.blocks if block.simultaneous)


@pytest.mark.filterwarnings("ignore:The trend in")
@pytest.mark.parametrize("name", CASES)
def test_every_run_agrees(formats, name):
    case, folder, model = opened(formats, name)
    assert case["runs"]
    for run in case["runs"]:
        data, expected = je.read_data(folder / run.get("data", case["data"])), je.read_data(folder / run["expected"])
        found = je.simulate(model, data, run["start"], run["end"], run["kind"], exogenize=run.get("exogenize")).paths
        tolerance = run.get("tolerance", 1e-6)
        np.testing.assert_allclose(found[expected.columns.str.upper()], expected, rtol=tolerance, atol=tolerance)


def test_the_facts_of_adam(formats):
    case, folder, model = opened(formats, "adam/case")
    assert case["facts"] == {
        "equations": len(model.endogenous),
        "exogenous": len(model.exogenous),
        "largest_block": largest_block(model),
        "blocks_over_one": [len(block) for block in model.blocks if block.simultaneous and len(block) > 1],
        "max_lag": model.max_lag,
        "max_lead": model.max_lead,
    }
    names = json.loads((folder / case["names"]).read_text())
    assert (set(model.endogenous), set(model.exogenous)) == (set(names["endogenous"]), set(names["exogenous"]))


def test_the_facts_of_angola(formats):
    case, folder, text = opened(formats, "eviews_angola/case")
    for model in (text, je.read_model(folder / "agosoln_modelflow.wf2")):
        found = len(model.endogenous), len(model.add_factors), largest_block(model)
        assert found == tuple(case["facts"][fact] for fact in ("equations", "add_factors", "largest_block"))


def test_linked_equations_give_eviews_estimates(formats):
    folder = formats / "eviews_simple"
    model = je.read_model(folder / "model_linked.txt", workfile=folder / "Simple_modelflow.wf2")
    data, expected = je.read_data(folder / "Simple.wf1"), pd.read_csv(folder / "estimates.csv")
    elsewhere = dict.fromkeys(system_of(model).parameters, 0.3)  # so that the stored values are no help
    for fit in (je.estimate(model, data), je.estimate(model, data, start_values=elsewhere)):
        np.testing.assert_allclose(fit.params, expected["estimate"], rtol=1e-6)
        np.testing.assert_allclose(fit.std_errors, expected["standard_error"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::jaxecon.JaxeconWarning")
def test_moldovas_64_equations(formats):
    workfile = formats / "eviews_moldova" / "MDAsoln_modelflow.wf2"
    data, model = je.read_data(workfile), je.read_model(workfile, name="MDA", estimated=True)
    others = je.parse_model(":_MDANVSRVWHLEKN\n:_MDASBBREV", workfile=workfile)
    outcomes = {}
    for part in (model, others):
        stored, fit = je.Fit.from_estimates(part), je.estimate(part, data)
        for name in part.behavioral:
            gaps = (
                abs(fit.params[name] / stored.params[name] - 1),
                abs(fit.std_errors[name] / stored.std_errors[name] - 1),
            )
            exact = stored.sigma.loc[name, name] < 1e-26 and abs(fit.params[name] - stored.params[name]).max() < 1e-14
            outcomes[name, part is model] = "exact" if exact else "agrees" if np.max(gaps) < 1e-6 else name
    assert pd.Series(outcomes).value_counts().to_dict() == {"agrees": 56, "exact": 7, "MDABFCAFRACGCD": 1}

    # For that one, the stored data give our estimate and not the stored one.
    rows = data.loc["2009":"2019"]
    total = rows[[f"MDAB{name}CD" for name in ("FCAFRACG", "NCABFUND", "FCAFFINX", "FCAFCAPT", "FCAFNEOM")]].sum(axis=1)
    ours = je.estimate(model, data, equations="MDABFCAFRACGCD").params["MDABFCAFRACGCD", "C(1)"]
    assert ours == pytest.approx(total @ rows.DUMH / (rows.DUMH @ rows.DUMH))


def test_bolivia_straight_from_its_file(formats):
    path = formats / "mfmod_bolivia" / "bol.pcim"
    model, data, span = je.read_model(path), je.read_data(path), (2020, 2035)
    gdp, oil = "BOLNYGDPMKTPKN", "WLDFCRUDE_PETRO"
    up, down = (
        je.simulate(model, je.adjust(data, oil, 2025, 2025, by=h), *span, tol=1e-12).paths for h in (0.01, -0.01)
    )
    exact = je.multipliers(model, data, *span, oil.lower(), gdp.lower()).matrix.iloc[:, 5]
    np.testing.assert_allclose(exact, (up[gdp] - down[gdp]) / 0.02, rtol=1e-5, atol=1e-5)

    wanted = 1.01 * data.loc["2025":"2027", [gdp]]
    found = je.target(model, data, wanted, "bolggexpgnfscn_a")
    np.testing.assert_allclose(je.simulate(model, found.data, 2025, 2027).paths[[gdp]], wanted, rtol=1e-7)

    result = je.stochastic_simulate(model, data, *span, 1000, je.Noise(oil, normal=(0, 1), start=2025, end=2025))
    assert not result.failed
    np.testing.assert_allclose(result.std[gdp].iloc[5:8], abs(exact.iloc[5:8]), rtol=0.1)

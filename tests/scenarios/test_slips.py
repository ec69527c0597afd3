"""Steps of a round that would otherwise give another number than the user expects, in silence."""

import numpy as np
import pandas as pd
import pytest

import jaxecon as je


@pytest.fixture(scope="module")
def nowcast(klein):
    return je.Scenario(*klein.run).condition({"y": {1936: 60}})


def test_a_second_rule_for_a_series_warns(klein):
    base = je.Scenario(klein.fit, klein.data, 1942, 1945).extend()
    with pytest.warns(je.JaxeconWarning, match="rule for g has no effect: an earlier extend"):
        again = base.extend({"g": {"percent": 2}})
    assert again.data.equals(base.data)
    published = je.Scenario(*klein.run)
    assert published.extend({"g": {"percent": 2}}).assumptions.empty


def test_a_dropped_condition_shows_in_the_assumptions(nowcast):
    later = nowcast.derive("later").adjust("g", 1937, by=1)
    assert later.assumptions["kind"].tolist() == ["condition", "exogenous"]
    sooner = nowcast.derive("sooner").adjust("g", by=1).adjust("t", by=1)
    assert sooner.assumptions["kind"].tolist() == ["condition", "condition", "exogenous", "exogenous"]
    dropped = ["sooner", "condition", "y", "1936", "1936", "dropped; its add-factors stay"]
    assert sooner.assumptions.iloc[1].tolist() == dropped


def test_a_search_warns_that_it_leaves_the_conditions(nowcast):
    wanted = pd.DataFrame({"y": [70.0]}, index=[1938])
    with pytest.warns(je.JaxeconWarning, match="target does not keep to the scenario's conditions"):
        assert je.target(nowcast, wanted, "g").paths["y"].iloc[0] != pytest.approx(60)
    assert je.target(nowcast, wanted, "g", when={"g": (1937, 1938)}).paths["y"].iloc[0] == pytest.approx(60)


def test_the_title_of_roots_names_a_short_hold(klein):
    held = je.Scenario(*klein.run).hold("i", 1936, 1936)
    assert "with i exogenized for good" in repr(je.roots(held, 1936))
    assert "exogenized" not in repr(je.roots(held, 1937))


def test_data_merged_with_results_in_capitals_warn():
    model = je.parse_model("y = c(1) * x")
    data = pd.DataFrame({"y": [2.0, 4.1, 5.9], "x": np.arange(1.0, 4)}, index=[2000, 2001, 2002])
    fit = je.estimate(model, data, sample=(2000, 2002))
    twice = je.series.merge(data, je.Scenario(fit, data, 2001, 2002).results)
    for verb in (lambda: je.simulate(fit, twice, 2001, 2002), lambda: je.estimate(model, twice, sample=(2000, 2002))):
        with pytest.warns(je.JaxeconWarning, match="columns y and Y, x and X, and the model reads only"):
            verb()


def test_a_saved_file_is_no_model_text(klein, tmp_path):
    klein.fit.save(tmp_path / "fit.json")
    je.save_scenarios([je.Scenario(*klein.run)], tmp_path / "scenarios.json")
    for name in ("fit", "scenarios"):
        with pytest.raises(je.ModelError, match=f"Open it with load_{name}"):
            je.read_model(tmp_path / f"{name}.json")

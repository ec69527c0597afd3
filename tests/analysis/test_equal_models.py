"""Equal models share what was compiled. No result may depend on what another of them was used for."""

import warnings

import pytest
from numpy.testing import assert_allclose

import jaxecon as je
from jaxecon.model.model import system_of


def used_otherwise(model):
    """As derivatives do, this adds nodes to the graph, so that all later ones get other numbers."""
    for shift in range(100, 107):
        system_of(model).graph.leaf("series", model.endogenous[0], -shift)


def test_a_reopened_fit_has_the_same_forecast_errors(tmp_path):
    model, data = je.examples.load("us_macro")
    fit = je.estimate(model, data)
    span = "2005Q1", "2006Q4"
    first = je.forecast(fit, data, *span)
    fit.save(tmp_path / "fit.json")
    again = je.load_fit(tmp_path / "fit.json")
    used_otherwise(again.model)
    second = je.forecast(again, data, *span)
    assert_allclose(second.disturbance_std_errors, first.disturbance_std_errors, rtol=1e-12)
    assert_allclose(second.cov(span[1], "disturbances"), first.cov(span[1], "disturbances"), rtol=1e-12)


@pytest.mark.parametrize(("weight", "indeterminate"), [(0.5, False), (2, True)])
def test_a_model_read_again_has_the_same_count_of_roots(weight, indeterminate):
    """y = a y(+1) + x has one stable solution if |a| < 1, and many otherwise."""
    data = je.series.create([1.0] * 8, 2000, "annual").to_frame("x").assign(y=1 / (1 - weight))
    for again in (False, True):
        model = je.parse_model(f"MODEL\nIDENTITY> y\nEQ> y = {weight} * TSLEAD(y) + x * x\nEND")
        if again:
            used_otherwise(model)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            je.simulate(model, data, 2001, 2005)
        assert any("indeterminate" in str(each.message) for each in caught) == indeterminate

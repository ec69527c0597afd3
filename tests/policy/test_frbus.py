import pytest
from numpy.testing import assert_allclose

import jaxecon as je


@pytest.fixture(scope="module")
def frbus(cases):
    return je.read_model(cases / "frbus/model.mdl"), je.read_data(cases / "frbus/data.csv")


def test_targeting(frbus, cases):
    added, expected = je.tracking_add_factors(*frbus, "2021Q3", "2022Q3"), cases / "frbus/targeting_instruments.csv"
    found = je.target(*frbus, je.read_data(cases / "frbus/targets.csv"), ["lhp", "picxfe", "rg10p"], add_factors=added)
    assert_allclose(found.instruments, je.read_data(expected)[found.instruments.columns], rtol=1e-6, atol=1e-6)


def test_the_optimal_funds_rate_beats_the_rule(frbus):
    (model, data), span = frbus, ("2040Q1", "2049Q4")
    added = je.tracking_add_factors(model, data, *span)
    added.loc[:"2040Q4", "eco"] -= 0.004

    def loss(added):
        paths = je.simulate(model, data, *span, add_factors=added).paths
        gaps = (paths - data.loc[paths.index])[["picxfe", "lur"]]
        return (gaps**2).sum().sum() + (paths.rff.diff().fillna(paths.rff.iloc[0] - data.rff["2039Q4"]) ** 2).sum()

    text = "(picxfe - pibase)^2 + (lur - lurbase)^2 + TSDELTA(rff)^2"
    extended = data.copy().assign(pibase=data.picxfe, lurbase=data.lur)
    found = je.optimize(model, extended, *span, minimize=text, instruments="rff", add_factors=added)
    assert found.converged
    assert found.objective == pytest.approx(loss(found.add_factors), rel=1e-7)
    assert found.objective < loss(added)

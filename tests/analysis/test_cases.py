"""Real models against central differences of whole simulations."""

import numpy as np
import pytest

import jaxecon as je
from jaxecon.analysis.companion import Dynamics
from jaxecon.runs.options import Options
from jaxecon.simulation.derivatives import EXACT
from jaxecon.simulation.prepare import prepare
from tests.analysis.klein import close


def estimated(folder):
    data = je.read_data(folder / "data.csv")
    return je.estimate(je.read_model(folder / "model.mdl"), data), data


def test_announced_changes_in_klein_with_leads(cases):
    fit, data = estimated(cases / "klein1_leads")
    matrix = je.multipliers(fit, data, 1924, 1930, "g").matrix
    baseline = je.simulate(fit, data, 1924, 1930).paths
    for column in matrix:
        moved = data.copy()
        moved.loc[column] += 1
        close(matrix[column], (je.simulate(fit, moved, 1924, 1930).paths - baseline).stack(), 1e-8)
    assert abs(matrix.loc[("1924", "y"), ("1926", "g")]) > 0.01


@pytest.mark.slow
def test_martin(cases):
    """The covariance has one direction, so that each standard error is the size of a slope that two runs give."""
    full, data = estimated(cases / "martin")
    options = {"exogenize": ["KIDC", "WY"], "tol": 1e-13}
    way = full.std_errors * np.random.default_rng(0).normal(size=len(full.params))
    cov = way.to_frame() @ way.to_frame().T
    fit = je.Fit.from_estimates(full.model, full.params, cov, sigma=full.sigma)
    step = 3e-5
    moved = [je.Fit.from_estimates(full.model, full.params + sign * step * way) for sign in (1, -1)]

    def slope(function):
        return abs(function(moved[0]) - function(moved[1])) / (2 * step)

    def multipliers(fit):
        return je.multipliers(fit, data, "2016Q4", "2019Q3", ["NCR", "WRR", "RC"], ["Y", "PTM", "LUR"], **options)

    def paths(fit, add_factors=None):
        return je.simulate(fit, data, "2016Q4", "2019Q3", add_factors=add_factors, **options).paths

    found, nudge = multipliers(fit), data.loc["2016Q4":"2016Q4", ["NCR"]] * 0 + 1e-4
    rough = (paths(fit, nudge) - paths(fit, -nudge))[["Y", "PTM", "LUR"]].stack() / 2e-4
    np.testing.assert_allclose(found.matrix.iloc[:, 0], rough, rtol=1e-5, atol=1e-8)
    rough = slope(lambda fit: multipliers(fit).matrix)
    np.testing.assert_allclose(found.std_errors, rough, rtol=1e-4, atol=1e-7)
    ahead = je.forecast(fit, data, "2016Q4", "2019Q3", **options)
    assert (
        (abs(ahead.coefficient_std_errors - slope(paths)) <= 1e-6 * (slope(paths) + ahead.paths.abs() + 1)).all().all()
    )

    def moduli(fit):
        """Without the derivatives that `roots` would take."""
        _, run = prepare(fit, data, "2016Q4", "2016Q4", Options(exogenize=options["exogenize"], tol=options["tol"]))
        values = Dynamics(fit, run, run.solve().paths, EXACT).spectrum(moving=False).values
        return abs(values[values != 0])

    table = je.roots(fit, data, "2016Q4", **options).table.query("modulus > 0")
    known = table.modulus_se.notna().to_numpy()
    assert known.sum() > 100
    np.testing.assert_allclose(table.modulus_se[known], slope(moduli)[known], rtol=1e-3, atol=1e-6)
    assert (table.modulus[~known] < 1e-5).all()
    assert table.note[~known].str.contains("rounding hides").all()

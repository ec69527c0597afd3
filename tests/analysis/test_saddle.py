"""Roots of models with leads, against the roots of polynomials."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import jaxecon as je
from jaxecon.dynamics.determinacy import count_of
from jaxecon.dynamics.pencil import LinearModel, roots_of
from tests.simulation.small import identities, parse

DATA = pd.DataFrame(0.0, range(2000, 2005), ["y", "p", "i", "d"])
MODEL = parse("BEHAVIORAL> y; EQ> y = a*TSLEAD(y) + b*TSLAG(y); COEFF> a b")


@pytest.mark.parametrize(
    ("a", "b", "verdict"), [(0.4, 0.4, "unique"), (1.5, 0.1, "indeterminate"), (0.1, 1.2, "no stable solution")]
)
def test_roots_and_their_standard_errors(a, b, verdict):
    labels = pd.MultiIndex.from_product([["y"], ["a", "b"]])
    fit = je.Fit.from_estimates(MODEL, {"y": {"a": a, "b": b}}, pd.DataFrame(np.diag([1e-4, 4e-4]), labels, labels))
    found, z = je.roots(fit, DATA, 2002), np.sort(np.roots([a, -1, b]))[::-1]
    assert found.blanchard_kahn == verdict and found.stable == (verdict == "unique")
    assert_allclose(found.table["modulus"], z)
    assert_allclose(found.table["modulus_se"], np.hypot(0.01 * z**2, 0.02) / abs(2 * a * z - 1))
    assert f"{(z > 1).sum()} root" in found.verdict and "for 1 forward-looking value." in found.verdict


@pytest.mark.parametrize(("response", "verdict"), [(1.05, "unique"), (0.95, "indeterminate")])
def test_the_taylor_principle(response, verdict):
    model = identities("y = TSLEAD(y) - (i - TSLEAD(p))", "p = 0.99*TSLEAD(p) + 0.1*y", "i = phi*p")
    assert je.roots(model, DATA.assign(phi=response), 2002).blanchard_kahn == verdict


@pytest.mark.parametrize(("link", "verdict"), [(1.0, "unique"), (0.0, "no stable solution")])
def test_a_jump_offsets_an_explosive_root_only_if_it_drives_it(link, verdict):
    model = identities("p = 2*TSLEAD(p)", "d = 1.1*TSLAG(d) - link*p")
    assert je.roots(model, DATA.assign(link=link), 2002).blanchard_kahn == verdict


@given(st.integers(0, 10_000))
def test_random_pencils_against_their_determinant(seed):
    random = np.random.default_rng(seed)
    variables, shifts = np.array([(0, -2), (0, -1), (0, 1), (1, -1), (1, 1), (1, 2)]).T
    top = random.uniform(0.2, 1, (2, 6)) * random.choice([-1, 0, 1], (2, 6))
    entries = [[Polynomial([0, 0, float(i == j)]) for j in range(2)] for i in range(2)]  # z^2 P(z)
    for (i, cell), weight in np.ndenumerate(top):
        entries[i][variables[cell]] -= weight * Polynomial.basis(2 + shifts[cell])
    determinant = entries[0][0] * entries[1][1] - entries[0][1] * entries[1][0]
    wanted = np.roots(np.trim_zeros(determinant.coef)[::-1])
    linear = LinearModel(top, variables, shifts, top != 0, 1e-15).in_units(10.0 ** random.integers(-6, 9, 2))
    found = roots_of(linear).values
    assert_allclose(np.sort(abs(found[found != 0])), np.sort(abs(wanted[wanted.imag >= 0])), rtol=1e-6)
    # By the argument principle, det P winds round zero once for each jump that no root uses up.
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 20_001))
    turns = np.unwrap(np.angle(determinant(circle) / circle**4))
    count = count_of(linear)
    if (abs(abs(wanted) - 1) > 1e-3).all():
        assert count.jumps - count.outside == round((turns[-1] - turns[0]) / (2 * np.pi))


@pytest.mark.slow
def test_frbus_with_leads_has_a_unique_solution_along_its_growth_path(cases):
    model, data = je.read_model(cases / "frbus_leads/model.mdl"), je.read_data(cases / "frbus/data.csv")
    found = je.roots(model, data, "2040Q1", add_factors=je.tracking_add_factors(model, data, "2040Q1", "2040Q1"))
    assert found.verdict.startswith("Unique stable solution relative to the growth path")

"""The pure function under JAX's transformations, against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxecon as je

NONLINEAR = """MODEL
BEHAVIORAL> c
EQ> LOG(c) = a + b*LOG(y) + d*LOG(TSLAG(c,2))
COEFF> a b d
ERROR> AUTO(1)
IDENTITY> y
EQ> y = c + g + 0.3*SQRT(MOVAVG(y,2)) + 0.1*LOG(LEAD_OR_LAG(y))
END"""


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def small(leads):
    model = je.parse_model(NONLINEAR.replace("LEAD_OR_LAG", "TSLEAD" if leads else "TSLAG"))
    fit = je.Fit.from_estimates(model, {"a": 0.1, "b": 0.5, "d": 0.2, "rho1": 0.3})
    data = je.examples.load("klein1")[1].assign(c=lambda d: d.cn / 10, y=lambda d: d.y / 5, g=lambda d: d.g / 2)
    return je.as_function(fit, data, 1930, 1934)


def check_to_second_order(function, inputs, step, rtol):
    """Along one random direction: forward, reverse, and forward over reverse."""
    random = np.random.default_rng(0)
    way = {name: random.normal(size=v.shape) * np.nan_to_num(abs(v) + 0.01) for name, v in inputs.items()}
    weights = random.normal(size=function().shape) / (1e-3 + abs(np.asarray(function())))

    def total(inputs):
        return (weights * function(**inputs)).sum()

    def moved(size):
        return {name: inputs[name] + size * way[name] for name in inputs}

    def along(gradient):
        return sum(np.vdot(gradient[name], way[name]) for name in inputs)

    both = jax.jit(lambda inputs: jax.jvp(jax.value_and_grad(total), (inputs,), (way,)))
    ((_, gradient), (forward, curvature)), up, down = both(inputs), both(moved(step))[0], both(moved(-step))[0]
    assert_allclose([forward, along(gradient)], (up[0] - down[0]) / (2 * step), rtol=rtol)
    assert_allclose(forward, along(gradient), rtol=1e-9)
    assert_allclose(along(curvature), (along(up[1]) - along(down[1])) / (2 * step), rtol=rtol)


@pytest.mark.parametrize(
    ("leads", "lowering"), [(False, "narrow"), (True, "narrow"), pytest.param(False, "wide", marks=pytest.mark.slow)]
)
def test_every_input_to_second_order(leads, lowering, monkeypatch):
    monkeypatch.setenv("JAXECON_LOWERING", lowering)
    function = small(leads)
    check_to_second_order(function, function.inputs, 1e-5, 1e-6)


@pytest.mark.slow
def test_klein1_log_to_second_order(cases):
    data = je.read_data(cases / "klein1_log" / "data.csv")
    fit = je.estimate(je.read_model(cases / "klein1_log" / "model.mdl"), data)
    function = je.as_function(fit, data, 1921, 1941)
    check_to_second_order(function, function.inputs, 1e-6, 1e-6)


@pytest.mark.slow
def test_frbus_to_second_order(cases):
    model, data = je.read_model(cases / "frbus" / "model.mdl"), je.read_data(cases / "frbus" / "data.csv")
    added = je.read_data(cases / "frbus" / "rate_shock_add_factors.csv")
    # The switch dmptr sits exactly on a kink, where a central difference averages two slopes.
    function = je.as_function(model, data, "2040Q1", "2045Q4", add_factors=added, exogenize="dmptr", tol=1e-12)
    check_to_second_order(function, {"add_factors": function.inputs["add_factors"]}, 1e-6, 1e-6)


@pytest.mark.slow
def test_modes_nest_in_any_order_and_batch():
    function = small(False)

    def output(x):
        return function(coefficients={"b": x[0]}, exogenous={"g": x[1]})[-1, 1]

    x = jnp.array([0.5, 3.0])
    forward, reverse = jax.jit(lambda x: [mode(mode(output))(x) for mode in (jax.jacfwd, jax.jacrev)])(x)
    assert_allclose(forward, reverse, rtol=1e-10)
    assert_allclose(forward, forward.T, rtol=1e-10)
    points = x * jnp.array([[1.0, 1.0], [0.9, 2.0], [1.0, -100.0]])
    batch = jax.vmap(output)(points)
    assert_allclose(batch[:2], [output(point) for point in points[:2]], rtol=1e-12)
    assert np.isnan(batch[2])  # a failure stays in its own lane


def test_wrong_arguments_are_refused():
    function = small(False)
    with pytest.raises(je.DataError, match=r"shape \(5, 2\), not \(2,\)"):
        function(add_factors=np.zeros(2))
    with pytest.raises(je.ModelError, match="Did you mean g"):
        function(exogenous={"gg": 1.0})
    with jax.enable_x64(False):
        assert function().dtype == np.float64
        with pytest.raises(je.DataError, match="single precision"):
            jax.grad(lambda g: function(exogenous={"g": g}).sum())(1.0)


def test_pandas_arguments_are_read_by_label():
    function, params = small(False), pd.Series({"rho1": 0.3, "d": 0.2, "b": 0.5, "a": 0.1})
    added = pd.DataFrame({"y": np.arange(6.0) / 10, "c": 0.0}, range(1935, 1929, -1))
    expected = function(add_factors={"y": np.arange(5.0, 0, -1) / 10})
    assert_allclose(function(coefficients=params, add_factors=added), expected)
    with pytest.raises(je.DataError, match="must cover 1930 to 1934"):
        function(add_factors=added.iloc[:3])

"""Klein's model I as A y + B x + C y(-1) = u, with the closed forms of Bianchi, Calzolari and Corsi (1979)."""

import numpy as np
import pandas as pd

import jaxecon as je

MODEL, DATA = je.examples.load("klein1")
FIT = je.estimate(MODEL, DATA, "2sls", dof_correction=False)
Y, X = ["cn", "i", "w1", "y", "p", "k"], ["g", "t", "w2", "time"]
Z = [("one", 0), *((name, 0) for name in X), ("t", 1), ("w2", 1), *((name, 1) for name in Y)]
SPAN = 1938, 1941


def close(actual, expected, tolerance=1e-9):
    expected = np.asarray(expected, dtype=float)
    scale = np.nanmax(abs(expected), initial=0)
    np.testing.assert_allclose(np.asarray(actual, dtype=float), expected, rtol=0, atol=tolerance * (scale or 1))


def model_of(*groups):
    return je.parse_model("\n".join(["MODEL", *groups, "END"]))


def identity(equation):
    return f"IDENTITY> {equation.split()[0]}\nEQ> {equation}"


def behavioral(equation, coefficients, more=""):
    return f"BEHAVIORAL> {equation.split()[0]}\nEQ> {equation}\nCOEFF> {coefficients}\n{more}"


def annual(first=1980, **series):
    return pd.DataFrame(series, pd.period_range(str(first), "2005", freq="Y"), dtype=float)


def given(model, values, errors, **more):
    """A fit with independent coefficients. `values` is by equation, and `errors` by coefficient, zero by default."""
    index = je.Fit.from_estimates(model, values).params.index
    cov = pd.DataFrame(np.diag([errors.get(name, 0.0) ** 2 for _, name in index]), index, index)
    return je.Fit.from_estimates(model, values, cov, **more)


def structure(b):
    """[A, B], with a column for each of Y and then of Z."""
    a1, a2, a3, a4, b1, b2, b3, b4, c1, c2, c3, c4 = b
    rows = [
        {("one", 0): a1, ("p", 0): a2, ("p", 1): a3, ("w1", 0): a4, ("w2", 0): a4},
        {("one", 0): b1, ("p", 0): b2, ("p", 1): b3, ("k", 1): b4},
        {("one", 0): c1, ("time", 0): c4}
        | {(name, lag): c * sign for lag, c in enumerate((c2, c3)) for name, sign in (("y", 1), ("t", 1), ("w2", -1))},
        {("cn", 0): 1, ("i", 0): 1, ("g", 0): 1, ("t", 0): -1},
        {("y", 0): 1, ("w1", 0): -1, ("w2", 0): -1},
        {("k", 1): 1, ("i", 0): 1},
    ]
    columns = [(name, 0) for name in Y] + Z
    return np.eye(6, len(columns)) - np.array([[row.get(column, 0.0) for column in columns] for row in rows])


def reduced(b):
    both = structure(b)
    return -np.linalg.solve(both[:, :6], both[:, 6:])


def reduced_cov(fit):
    """(3.3), for the elements of the reduced form row by row."""
    b = fit.params.to_numpy()
    placing = np.column_stack([(structure(unit) - structure(np.zeros(12))).ravel() for unit in np.eye(12)])
    outer = np.kron(np.linalg.inv(structure(b)[:, :6]), np.hstack([reduced(b).T, np.eye(len(Z))]))
    return outer @ placing @ fit.cov.to_numpy() @ placing.T @ outer.T


def impulse(b):
    """The effect of the three disturbances."""
    return np.linalg.inv(structure(b)[:, :6])[:, :3]


def delay(b, lag, name):
    """(4.2), with the term that the first lag of an exogenous variable adds."""
    pi = reduced(b)
    effect = np.linalg.matrix_power(pi[:, -6:], lag) @ pi[:, Z.index((name, 0))]
    if lag and (name, 1) in Z:
        effect = effect + np.linalg.matrix_power(pi[:, -6:], lag - 1) @ pi[:, Z.index((name, 1))]
    return effect


def delta_cov(function, fit):
    """The delta method, with derivatives by a complex step."""
    b = fit.params.to_numpy()
    slopes = np.column_stack([np.ravel(function(b + 1e-30j * unit)).imag / 1e-30 for unit in np.eye(len(b))])
    return slopes @ fit.cov.to_numpy() @ slopes.T

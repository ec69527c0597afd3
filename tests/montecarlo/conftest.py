from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxecon as je

NAMES = ["cn", "i", "w1", "y", "p", "k"]


def klein_paths(coefficients, data, shocks, static=False):
    """Klein's model by matrix algebra, from coefficients [..., 12] and shocks [replication, period, 3]."""
    count, periods, _ = shocks.shape
    a1, a2, a3, a4, b1, b2, b3, b4, c1, c2, c3, c4 = np.broadcast_to(coefficients, (count, 12)).T
    matrix = np.tile(np.eye(6), (count, 1, 1))
    entries = {(0, 4): a2, (0, 2): a4, (1, 4): b2, (2, 3): c2, (3, 0): 1, (3, 1): 1, (4, 3): 1, (4, 2): -1, (5, 1): 1}
    for (row, column), value in entries.items():
        matrix[:, row, column] = -value
    inverse, paths = np.linalg.inv(matrix), np.zeros((count, periods, 6))
    for t in range(periods):
        now, before = data.iloc[t + 1], data.iloc[t]
        y, p, k = before[["y", "p", "k"]] if static or not t else paths[:, t - 1, 3:].T
        right = [
            a1 + a3 * p + a4 * now.w2 + shocks[:, t, 0],
            b1 + b3 * p + b4 * k + shocks[:, t, 1],
            c1 + c2 * (now.t - now.w2) + c3 * (y + before.t - before.w2) + c4 * now.time + shocks[:, t, 2],
            now.g - now.t,
            -now.w2,
            k,
        ]
        paths[:, t] = np.einsum("rij,jr->ri", inverse, np.array(np.broadcast_arrays(*right)))
    return paths


@pytest.fixture(scope="session")
def klein():
    """Klein's model by 3SLS; `run` simulates 1921-1941, and `paths` and `std` do the same in NumPy."""
    model, data = je.examples.load("klein1")
    fit = je.estimate(model, data, "3sls")

    def paths(shocks, coefficients=None, static=False):
        return klein_paths(fit.params.to_numpy() if coefficients is None else coefficients, data, shocks, static)

    def std(sigma, static=False):
        impulses = np.kron(np.eye(21), np.linalg.cholesky(sigma).T).reshape(63, 21, 3)
        return np.sqrt(np.square(paths(impulses, static=static) - paths(0 * impulses, static=static)).sum(axis=0))

    def run(*args, **options):
        return je.stochastic_simulate(fit, data, 1921, 1941, *args, **options)

    assert list(model.endogenous) == NAMES
    return SimpleNamespace(model=model, data=data, fit=fit, paths=paths, std=std, run=run)


@pytest.fixture(scope="session")
def identities():
    """A model of identities, from equations whose left side is a name."""

    def build(*equations):
        return je.parse_model("MODEL\n" + "".join(f"IDENTITY> {e.split()[0]}\nEQ> {e}\n" for e in equations) + "END")

    return build


@pytest.fixture(scope="session")
def toy(identities):
    """x is an autoregression and z its exponential. s has no value where x + room is negative."""
    model = identities("x = 0.5*TSLAG(x) + g", "z = EXP(x)", "s = SQRT(x + room)")
    columns = {"x": 0.0, "z": 1.0, "s": 1.0, "g": 0.0, "room": 100.0, "other": np.arange(7.0)}
    data = pd.DataFrame(columns, pd.period_range("1999", "2005", freq="Y"))

    def run(*args, room=100.0, **options):
        return je.stochastic_simulate(model, data.assign(room=room), 2001, 2004, *args, **options)

    def x(shocks):
        return shocks @ np.triu(0.5 ** (np.arange(4) - np.arange(4)[:, None]))

    return SimpleNamespace(model=model, data=data, run=run, x=x)


@pytest.fixture(scope="session")
def cube():
    """Rows of (replication, period) as an array [replication, period, column]."""
    return lambda frame: frame.to_numpy().reshape(-1, frame.index.levshape[1], frame.shape[1])

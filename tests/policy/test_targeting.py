import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxecon as je
from jaxecon.errors import JaxeconWarning

TARGETS = pd.DataFrame({"cn": [66, 78], "y": [77, 98]}, [1940, 1941])


def frame(**columns):
    return pd.DataFrame(columns, range(2000, 2000 + len(next(iter(columns.values())))), dtype=float)


def replayed(fit, found):
    index = found.paths.index
    return je.simulate(fit, found.data, index[0], index[-1], add_factors=found.add_factors).paths


def linear(fit, data, instruments):
    """The effects of unit changes on (cn, y) in 1940-41, by simulation, and the gaps to the targets."""

    def paths(data):
        return je.simulate(fit, data, 1940, 1941).paths[["cn", "y"]].to_numpy().ravel()

    columns = []
    for year in ("1940", "1941"):
        for name in instruments:
            moved = data.copy()
            moved.loc[year, name] += 1
            columns.append(paths(moved) - paths(data))
    return np.array(columns).T, TARGETS.to_numpy().ravel() - paths(data)


@pytest.mark.parametrize("index", ["periods", "years", "dates", "reversed"])
def test_klein_reference(klein, index):
    fit, data = klein
    forms = {"years": data.set_axis(data.index.year), "dates": data.to_timestamp(), "reversed": data.iloc[::-1, ::-1]}
    data = forms.get(index, data)
    before, found = data.copy(), je.target(fit, data, TARGETS, ["w2", "g"])
    assert found.met
    assert_allclose(found.instruments, [[7.4043079, 16.1026871], [9.3279259, 22.6516347]], atol=1e-6)
    assert_allclose(replayed(fit, found)[["cn", "y"]], TARGETS, rtol=1e-9)
    pd.testing.assert_frame_equal(data, before)
    assert found.data.index.equals(data.index)


def test_least_weighted_change(klein):
    targets = TARGETS.assign(cn=[np.nan, 78])
    found = je.target(*klein, targets, ["w2", "g"], weights={"g": 5})
    slopes, gaps = (part[1:] for part in linear(*klein, ["w2", "g"]))
    spread = slopes.T / np.array([1, 5, 1, 5])[:, None]
    assert_allclose(found.changes.to_numpy().ravel(), spread @ np.linalg.solve(slopes @ spread, gaps), rtol=1e-6)
    assert found.misses.isna().to_numpy().sum() == 1


def test_weighted_least_squares(klein):
    with pytest.warns(JaxeconWarning, match="too few.*cn by up to"):
        found = je.target(*klein, TARGETS, "g", target_weights={"cn": 9})
    (slopes, gaps), roots = linear(*klein, ["g"]), np.array([3, 1, 3, 1])
    change = np.linalg.lstsq(roots[:, None] * slopes, roots * gaps)[0]
    assert not found.met
    assert_allclose(found.changes.g, change, rtol=1e-6)
    assert_allclose(found.misses.to_numpy().ravel(), slopes @ change - gaps, rtol=1e-6)


@pytest.fixture(scope="module")
def curved():
    text = "MODEL\nBEHAVIORAL> y\nEQ> y = a*EXP(u) + b*u*v\nCOEFF> a b\nIDENTITY> z\nEQ> z = y*v + u^2\nEND"
    return je.parse_model(text), frame(u=[0.5], v=[1], y=[2], z=[2])


@pytest.mark.filterwarnings("ignore:the instruments are too few")
@pytest.mark.parametrize(
    ("targets", "instruments", "options"),
    [
        (frame(y=[3], z=[5]), ["u", "v"], {}),
        (frame(y=[np.nan], z=[5]), ["u", "v"], {"weights": {"u": 3}}),
        (frame(y=[3], z=[6]), ["u"], {"target_weights": {"y": 2}}),
    ],
    ids=["exact", "more", "fewer"],
)
def test_standard_errors_against_differences(curved, targets, instruments, options):
    (model, data), labels = curved, ["y.a", "y.b"]
    cov = pd.DataFrame([[0.04, 0.01], [0.01, 0.09]], labels, labels)

    def solved(shift):
        fit = je.Fit.from_estimates(model, pd.Series(np.add([1.2, 0.7], shift), labels), cov)
        return je.target(fit, data, targets, instruments, tol=1e-12, **options)

    slopes = np.array([(solved(h).instruments - solved(-h).instruments).iloc[0] / 2e-4 for h in 1e-4 * np.eye(2)])
    found = solved(np.zeros(2))
    assert_allclose(found.std_errors.iloc[0], np.sqrt(np.diag(slopes.T @ cov.to_numpy() @ slopes)), rtol=1e-5)
    assert_allclose(found.to_frame().std_error, found.std_errors.iloc[0])
    assert "Standard errors" in str(found)


@pytest.fixture(scope="module")
def small(identities):
    return identities("y = s*EXP(u/s)", "z = u", "w = 2*z + 0*v")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("start", [0, 30])
def test_any_units_and_a_distant_start(small, unit, start):
    found = je.target(small, frame(u=[start * unit], s=[unit], v=[1]), frame(y=[2 * unit]), "u")
    assert_allclose(found.instruments.u, np.log(2) * unit, rtol=1e-9)


def test_least_squares_with_large_misses(small):
    from scipy.optimize import brentq

    with pytest.warns(JaxeconWarning, match="too few"):
        found = je.target(small, frame(u=[0], s=[1], v=[1]), frame(y=[-20], z=[25]), "u")
    assert_allclose(found.instruments.u, brentq(lambda u: (np.exp(u) + 20) * np.exp(u) + u - 25, -5, 5), rtol=1e-6)


@pytest.mark.parametrize(
    ("targets", "instruments", "message"),
    [
        (frame(y=[-1]), "u", "out of reach"),
        (frame(y=[0]), "u", "out of reach"),
        (frame(y=[2]), "v", "instrument v cannot move y in 2000"),
        (frame(y=[2]), ["u", "v"], r"instrument v cannot move any target \(y in 2000\)"),
        (frame(z=[2], w=[5]), ["u", "z"], "u, z cannot move the targets z in 2000, w in 2000 independently"),
    ],
)
def test_unreachable_targets(small, targets, instruments, message):
    with pytest.raises(je.SolveError, match=message):
        je.target(small, frame(u=[1], s=[1], v=[1]), targets, instruments)


def test_add_factors_with_autoregressive_errors(switches):
    fit, data = switches
    added = pd.DataFrame({"cn": [1, 2, 0.5, 0, 7], "i": [0, 0, 1, 0, 0]}, range(1938, 1943))
    found = je.target(fit, data, TARGETS[["y"]], "cn", add_factors=added)
    assert_allclose(replayed(fit, found).y, TARGETS.y, rtol=1e-8)
    assert_allclose(found.instruments.cn - found.changes.cn, [0.5, 0], atol=1e-12)
    assert found.add_factors.cn.iloc[[0, 1, 4]].tolist() == [1, 2, 7]


def test_an_announced_instrument_meets_an_earlier_target(identities):
    model, data = identities("y = 0.5*TSLEAD(y) + u"), frame(u=[0, 0, 0, 0], y=[0, 0, 0, 8])
    found = je.target(model, data, frame(y=[3]), "u", end=2002)
    slopes = np.array([1, 0.5, 0.25])
    assert_allclose(found.instruments.u, slopes * (3 - 1) / (slopes @ slopes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": TARGETS.iloc[:0]}, "no periods|empty|no rows"),
        ({"targets": TARGETS * np.nan}, "holds no value"),
        ({"targets": TARGETS * np.inf}, "infinite"),
        ({"targets": TARGETS.assign(g=1)}, "g is not an endogenous"),
        ({"targets": {"y": 1}}, "DataFrame"),
        ({"start": 1941}, "outside 1941"),
        ({"instruments": []}, "names no variable"),
        ({"instruments": ["gg"]}, "Did you mean g"),
        ({"weights": [1, 2]}, "takes a dict"),
        ({"weights": {"t": 1}}, "t is not one of w2, g"),
        ({"target_weights": {"y": 0}}, "above 0"),
        ({"exogenize": "y"}, "cannot move y in 1940"),
    ],
)
def test_bad_arguments(klein, options, message):
    with pytest.raises(je.JaxeconError, match=message):
        je.target(*klein, **{"targets": TARGETS, "instruments": ["w2", "g"], **options})


def test_the_example_of_terminal_sensitivity(identities):
    model, data = identities("y = 0.5*TSLEAD(y) + u"), frame(u=[0, 0, 1, 0], y=[0, 0, 0, 8])
    assert_allclose(je.simulate(model, data, 2000, 2002).paths.y, [1.25, 2.5, 5])
    assert_allclose(je.terminal_sensitivity(model, data, 2000, 2002).y, [0.01, 0.02, 0.04])


def test_dependent_instruments_that_are_too_few(identities):
    model, data = identities("y = u + v", "z = 2*y", "w = 3*y"), frame(u=[0], v=[0])
    with pytest.warns(JaxeconWarning, match="too few"):
        found = je.target(model, data, frame(y=[14], z=[0], w=[0]), ["u", "v"], weights={"v": 3})
    assert_allclose(found.instruments, [[0.75, 0.25]])
    with pytest.warns(JaxeconWarning, match="no standard errors, because some targets"):
        assert found.std_errors.isna().to_numpy().all()

"""Instruments that are weak or endogenous."""

import numpy as np
import pytest
from numpy.linalg import inv, lstsq
from scipy.linalg import eigh

import jaxecon as je
from tests.estimation.textbook import DATA, MODEL, XS, P, annual, behavioral, close, klein_with, model_of, projection


@pytest.mark.parametrize("method", ["2sls", "liml", "3sls"])
def test_cragg_donald_and_sanderson_windmeijer(method):
    fit = je.estimate(MODEL, DATA, method)
    own, x = projection(XS[0][:, [0, 2]]), XS[0][:, [1, 3]]
    explained, left = P - own, np.eye(21) - P
    least = eigh(x.T @ explained @ x, x.T @ left @ x)[0][0]
    conditional = []
    for one, other in [(x[:, 0], x[:, 1:]), (x[:, 1], x[:, :1])]:
        e = one - other @ inv(other.T @ explained @ other) @ other.T @ explained @ one
        conditional.append((e @ explained @ e / 5) / (e @ left @ e / 13))
    columns = ["cragg_donald", "sanderson_windmeijer", "partial_r2", "rank_chi2", "rank_df"]
    close(fit.statistics.loc["cn", columns], [least * 13 / 6, min(conditional), least / (1 + least), 21 * least, 5])
    assert f"Sanderson-Windmeijer for a4: F = {conditional[1]:.7g}" in repr(fit.summary("cn"))
    # With one instrumented regressor, both are its first-stage F.
    close(fit.statistics.loc["i", columns[:2]], [fit.first_stage.f["i", "b2"]] * 2)
    assert "below 10: weak instruments" in repr(fit.summary("i"))


def test_a_restriction_counts_as_the_equation_that_it_leaves():
    restricted = je.estimate(klein_with(cn="RESTRICT> a2 = a4"), DATA, "2sls", equations="cn")
    x = XS[0][:, 1] + XS[0][:, 3]
    own = XS[0][:, [0, 2]]
    f = (lstsq(own, x)[1][0] / np.square(x - P @ x).sum() - 1) * 13 / 6
    close(restricted.statistics.loc["cn", ["cragg_donald", "sanderson_windmeijer"]], [f, f])


@pytest.mark.parametrize("seed", range(5))
def test_a_warning_for_instruments_that_are_weak_alone_or_together(seed):
    q, r, s, u, v, e = np.random.default_rng(seed).normal(size=(6, 200))
    model = model_of(behavioral("y = a + b*p + c*w", "a b c", "IV> 1; q; r; s"))

    def estimate(p, w):
        return je.estimate(model, annual(q=q, r=r, s=s, p=p + u, w=w + v, y=u - v + e), "2sls", (2000, 2199))

    assert "weak" not in repr(estimate(q + s, r + s).summary())
    with pytest.warns(je.JaxeconWarning, match=r"instruments are weak for y \(F = "):
        estimate(q, 0.1 * r)
    with pytest.warns(je.JaxeconWarning, match="instruments are weak for y"):
        together = estimate(q + r + s, q + r + s).statistics.loc["y"]
    assert together.first_stage_f > 100 and together.sanderson_windmeijer < 10


KEYNES = model_of(
    behavioral("c = a + b*y + d*spent", "a b d"), "IDENTITY> y\nEQ> y = c + g + h", "IDENTITY> spent\nEQ> spent = 2*h"
)


def keynes(instruments, method="2sls"):
    g, h, u = np.random.default_rng(0).normal(size=(3, 60))
    c = 10 + g + h + u
    data = annual(g=g, h=h, c=c, y=c + g + h, copy=c + g + h, spent=2 * h)
    return je.estimate(KEYNES, data, method, (2001, 2059), instruments)


@pytest.mark.parametrize("method", ["2sls", "liml", "3sls"])
@pytest.mark.parametrize("instruments", ["1; g; h; y", "1; h; y/2 - h", "1; h; copy"])
def test_an_endogenous_regressor_among_its_own_instruments(instruments, method):
    with pytest.warns(je.JaxeconWarning, match=r"regressor in b\*y is endogenous and among its own instruments"):
        keynes(instruments, method)


def test_the_constant_of_eviews_among_the_instruments_is_answered_with_ours():
    with pytest.raises(je.DataError, match=r"reads c, .*For the constant, write 1"):
        je.estimate(MODEL, DATA, "2sls", instruments="c; g; t; w2; TSLAG(p)")


def test_an_endogenous_instrument_is_reported_and_a_predetermined_one_is_not():
    with pytest.warns(je.JaxeconWarning, match="instruments read the endogenous y without a lag"):
        keynes("1; h; LOG(y)")
    keynes("1; g; spent; TSLAG(y)")

"""Models from workfiles that the tests write themselves, through the verbs and the command line."""

import numpy as np
import pandas as pd
import pytest

import jaxecon as je
from jaxecon import build
from jaxecon.cli.main import main
from tests.files import writers

LINKED = ":eq_y\n@add y y_a\n@identity w = rho*y + beta(2)*@trend"
SPAN = 2015, 2019


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(1)
    x = random.normal(10, 2, 20)
    frame = pd.DataFrame({"X": x, "Y": 1 + 2 * x + random.normal(size=20)}, pd.period_range("2000", "2019", freq="Y"))
    return frame.assign(W=0.5 * frame.Y + 3 * np.arange(20))


@pytest.fixture(scope="module")
def regression(data):
    """Least squares by the textbook, on 2001 to 2008 and 2011 to 2018."""
    rows = data.iloc[[*range(1, 9), *range(11, 19)]]
    x = np.column_stack([np.ones(16), rows.X])
    values, (squares,), *_ = np.linalg.lstsq(x, rows.Y)
    return values, squares / 14 * np.linalg.inv(x.T @ x), np.sqrt(squares / 14)


@pytest.fixture(scope="module")
def workfile(tmp_path_factory, data, regression):
    (a, b), cov, std_error = regression
    objects = {
        "EQ_Y": writers.equation(
            "Y = C(3) + C(1)*X", {"C(3)": a, "C(1)": b}, cov, std_error=std_error, sample="2001 2008 2011 2018"
        ),
        "EQ_W": writers.equation("W = C(1)*Y", {"C(1)": 9.0}, options=["COV=WHITE"]),
    }
    models = {"LINKED": LINKED, "NUMBERS": f"y = {a:.15g} + {b:.15g}*x\n@innov y 3\nw = y"}
    more = {"scalars": {"RHO": 0.5}, "vectors": {"BETA": [0, 3]}, "labels": {"Y": "Output", "Q": "Unused"}}
    path = tmp_path_factory.mktemp("workfile") / "m.wf2"
    path.write_bytes(writers.wf2(data, models=models, equations=objects, **more))
    return path


@pytest.fixture(scope="module")
def model(workfile):
    return je.read_model(workfile, name="linked")


def test_a_text_with_its_workfile_is_the_workfiles_model(workfile, model):
    assert je.parse_model(LINKED, workfile=workfile) == model
    assert dict(model.labels) == {"Y": "Output"}
    with pytest.raises(je.ModelError, match=r"holds the models LINKED, NUMBERS\. Choose one with name="):
        je.read_model(workfile)


def test_estimates_are_stored_and_reproduced(model, data, regression):
    values, cov, std_error = regression
    for fit in (je.Fit.from_estimates(model), je.estimate(model, data.rename(columns=str.lower))):
        assert list(fit.params.index) == [("Y", "C(3)"), ("Y", "C(1)")]
        np.testing.assert_allclose(fit.params, values)
        np.testing.assert_allclose(fit.cov, cov)
        np.testing.assert_allclose(fit.sigma, [[std_error**2]])
    restricted = je.estimate(model, data, {"y": "2sls"}, instruments="1; x(-1); w(-1)", restrictions="y.c(1) = 2")
    assert restricted.params["Y", "C(1)"] == pytest.approx(2)


def test_the_trend_counts_from_the_workfile_whatever_the_data(model, data):
    found = je.simulate(model, data.iloc[10:], *SPAN, kind="residual").paths
    np.testing.assert_allclose(found.W, data.W.iloc[15:])


def test_equation_objects_take_the_place_of_numbers(workfile, data, regression):
    with pytest.warns(je.JaxeconWarning, match="objects EQ_W differ"):
        swapped = je.read_model(workfile, name="numbers", estimated=True)
    assert swapped.behavioral == ("Y",)
    assert je.Fit.from_estimates(swapped).sigma.loc["Y", "Y"] == 9  # @INNOV comes before the regression's own
    forced = je.read_model(workfile, name="numbers", estimated=["eq_w"])
    with pytest.warns(je.JaxeconWarning, match="other than plain least squares"):
        assert je.estimate(forced, data).params["W", "C(1)"] != 9


def test_the_verbs_take_names_in_any_case(workfile, model, data, regression):
    (a, b), cov, std_error = regression
    effects = je.multipliers(model, data, *SPAN, ["x", "y_a", "y"], "w")
    np.testing.assert_allclose(effects.matrix.iloc[0, :3], [b / 2, 0.5, 0.5])
    np.testing.assert_allclose(effects.std_errors.iloc[0, 0], np.sqrt(cov[1, 1]) / 2)
    np.testing.assert_allclose(je.forecast(model, data, *SPAN, "w").disturbance_std_errors, std_error / 2)
    wanted = pd.DataFrame({"w - 3*@trend": 20.0}, data.index[15:])
    found = je.target(model, je.read_data(workfile), wanted, {"y_a": (-99, 99)}, when={"y_a": SPAN})
    np.testing.assert_allclose(found.data["Y_A"].iloc[15:], 40 - a - b * data.X.iloc[15:])
    held = je.simulate(model, data, *SPAN, exogenize={"y": SPAN}).paths
    np.testing.assert_allclose(held, data[["Y", "W"]].iloc[15:])


def test_innovations_are_the_default_disturbances(data):
    model = je.parse_model("y = x\n@innov y 3\n@innov x 4\n@identity w = y")
    result = je.stochastic_simulate(model, data, *SPAN, 20_000, expressions="d(w) > 0")
    np.testing.assert_allclose(result.std["W"], 5, rtol=0.02)
    assert list(result.quantile(0.5, "w").columns) == ["W"]
    with pytest.warns(je.JaxeconWarning, match="take X as given"):
        np.testing.assert_allclose(je.forecast(model, data, *SPAN).std_errors, 3)


def test_a_fit_of_any_model_saves_and_loads(model, data, tmp_path):
    y, x = build.variables("y x")
    built = je.Model([build.identity(y / x, build.where(x > 9, build.trend(2000), 1))], labels={"y": "Output"})
    gekko = je.parse_model("FRML _GJRD dlogy(y) = x % 3;")
    for fit in (
        je.estimate(model, data),
        je.Fit.from_estimates(model),
        *(je.estimate(m, data) for m in (built, gekko)),
    ):
        fit.save(tmp_path / "fit.json")
        loaded = je.load_fit(tmp_path / "fit.json")
        assert (loaded.model, loaded.model.labels) == (fit.model, fit.model.labels)
        pd.testing.assert_frame_equal(loaded.cov, fit.cov)
        before, after = (je.simulate(each, data, *SPAN, kind="residual").paths for each in (fit, loaded))
        pd.testing.assert_frame_equal(before, after)


def test_the_builder_has_conditionals_and_dates(quarters):
    y, x = build.variables("y x")
    right = build.where(x > 1.5, build.trend("2001Q1"), build.season(2)) + build.during(2002, (2003, 2))
    built = build.identity(build.log(y / x), right + build.at(x, pd.Period("2000Q3")))
    text = 'log(y/x) = @recode(x > 1.5, @trend("2001q1"), @seas(2)) + @during("2002 2003q2") + @elem(x, "2000q3")'
    models = je.Model([built]), je.parse_model(text)
    np.testing.assert_allclose(*(je.simulate(m, quarters, "2001Q1", "2005Q1", kind="residual").paths for m in models))


def test_other_containers(data, tmp_path):
    (path := tmp_path / "m.pcim").write_bytes(writers.pcim(data, labels={"Y": "Output"}, zipped=False))
    assert dict(je.read_model(path).labels) == {"Y": "Output"}
    with pytest.warns(je.JaxeconWarning, match="is a workfile, on which encoding= can have no effect"):
        je.read_model(path, encoding="cp1250")
    assert main(["check", str(path), str(path)]) == 0
    (path := tmp_path / "m.wf1").write_bytes(writers.wf1(data, models={"M": "y = x\n:eq_w"}, equations=["EQ_W"]))
    with pytest.raises(je.ModelError, match=r"m\.wf1, line 2: the linked equation EQ_W cannot be read"):
        je.read_model(path)


def test_the_command_line(workfile, data, regression, tmp_path, capsys):
    (text := tmp_path / "m.txt").write_text(LINKED)
    (table := tmp_path / "c.csv").write_text("beta,2,0\n")
    line = f"simulate {text} {workfile} --workfile {workfile} --coefficients {table} --start 2015 --end 2019"
    assert main(f"{line} --adjust y_a+=2 --variables w --output {tmp_path / 'w.csv'}".split()) == 0
    (a, b), *_ = regression
    np.testing.assert_allclose(pd.read_csv(tmp_path / "w.csv").iloc[:, -1], (a + b * data.X.iloc[15:] + 2) / 2)
    assert main(f"estimate {workfile} {workfile} --name numbers --estimated eq_y --method y=ols".split()) == 0
    assert "Y = C(3) + C(1)*X" in capsys.readouterr().out


def test_check_counts_a_year_in_the_periods_of_the_data(quarters, tmp_path, capsys):
    (path := tmp_path / "m.wf2").write_bytes(writers.wf2(quarters, models={"M": "y = @pcy(x)"}))
    assert main(["check", str(path), str(path)]) == 0
    assert "longest lag 4" in capsys.readouterr().out

"""The report, read back as a browser would read it."""

import base64
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import jaxecon as je
from jaxecon.estimation.fit import as_fit
from jaxecon.periods.table import Table
from jaxecon.reporting import page, scope, sections
from jaxecon.reporting.parts import PageText, cell, picture
from jaxecon.runs.options import Options

MARKUP = '</title><script>alert("x")</script> & {{ 7*7 }} $x^'


class Page(HTMLParser):
    """By section: its text, and the rows of its tables."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows, self.section, self.row = [], {"": ""}, {}, "", None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self.section = dict(attrs)["id"]
            self.text[self.section], self.rows[self.section] = "", []
        elif tag == "tr":
            self.rows[self.section].append(row := [])
            self.row = row

    def handle_endtag(self, tag):
        self.row = None if tag == "tr" else self.row

    def handle_data(self, data):
        self.text[self.section] += data
        if self.row is not None:
            self.row.append(data)

    def numbers(self, section, name):
        return [float(text) for text in next(row for row in self.rows[section] if row[0] == name)[1:]]


@pytest.fixture(scope="module")
def written(klein, tmp_path_factory):
    path, figures, settings = (
        tmp_path_factory.mktemp("report") / "klein.html",
        pyplot.get_fignums(),
        dict(matplotlib.rcParams.copy()),
    )
    result = je.report(*klein[:2], path, variables="y", instruments=["t", "g"], replications=200, title=MARKUP)
    assert (result.failures, result.warnings) == ({}, {})
    assert (pyplot.get_fignums(), dict(matplotlib.rcParams.copy())) == (figures, settings)
    return Page(path)


def only(monkeypatch, *names, **others):
    monkeypatch.setattr(page, "SECTIONS", {name: sections.SECTIONS[name] for name in names} | others)


def test_the_page_has_the_published_figures(written):
    """Those of Bianchi, Calzolari and Corsi (1976), and of the same with Panattoni (1980)."""
    assert "1921 to 1941" in written.text[""]
    assert written.numbers("estimates", "a4")[0] == pytest.approx(0.79008, abs=1e-5)
    assert written.numbers("tracking", "y") == pytest.approx([21, 7.188, 0.1212, 10.7247, 0.89684], rel=1e-4)
    assert written.numbers("roots", "1")[2:] == pytest.approx([0.8713, 0.0568, 13.49, 1.60], rel=3e-3)
    analytic = written.numbers("forecast-errors", "y")[2]
    assert written.numbers("fan-charts", "y")[3] == pytest.approx(analytic, rel=3 / np.sqrt(2 * 200))


def test_its_multipliers_are_the_first_column_of_the_whole_matrix(written, sustained):
    expected = np.column_stack([table.iloc[[0, 1, -1], 0] for table in (sustained.matrix, sustained.std_errors)])
    of_g = [row for row in written.rows["multipliers"] if row[0] == "y"][1]
    np.testing.assert_allclose(list(map(float, of_g[1:])), expected.ravel(), rtol=1e-5)


def test_it_loads_nothing_and_its_contents_lead_to_its_sections(written):
    links = [value for _, attrs in written.tags for key, value in attrs.items() if key in ("src", "href")]
    assert [link[1:] for link in links if not link.startswith("data:")] == list(written.rows)
    assert not re.search(r"url\(|@import", written.text[""])
    images = [attrs for tag, attrs in written.tags if tag == "img"]
    assert len(images) == 8
    for image in images:
        assert ElementTree.fromstring(base64.b64decode(image["src"].partition(",")[2])).tag.endswith("svg")
        assert image["alt"]


def test_a_title_stays_text(written):
    assert "script" not in {tag for tag, _ in written.tags}
    assert written.text[""].count(MARKUP) == 2


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_figure_keeps_six_digits(value):
    assert float(cell(value)) == pytest.approx(value, rel=5.1e-6, abs=0)
    assert value.is_integer() or len(re.sub(r"e.*|\D", "", cell(value)).lstrip("0")) == 6


def test_sections_that_cannot_be_computed_say_why(klein, tmp_path):
    fit, data = klein[:2]
    result = je.report(fit, data.drop(columns="g"), tmp_path / "r.html", variables="y")
    found = Page(tmp_path / "r.html")
    assert list(result.failures) == list(sections.SECTIONS)[2:]
    assert all("the data have no series g" in text for text in list(found.text.values())[3:])
    assert found.numbers("estimates", "a4")[0] == pytest.approx(0.79008, abs=1e-5)
    assert "Roots: not computed" in repr(result)
    assert list(result.to_frame()["failure"].astype(bool)) == [False] * 2 + [True] * 5


def test_a_model_that_is_not_estimated_says_so(klein, tmp_path, monkeypatch):
    only(monkeypatch, "Estimates", "Multipliers")
    failures = je.report(klein[0].model, klein[1], tmp_path / "r.html").failures
    assert ["not estimated" in reason for reason in failures.values()] == [True, True]


def test_a_model_of_identities_has_no_fans(klein, tmp_path, monkeypatch):
    only(monkeypatch, "Structure", "Estimates", "Fan charts")
    model = klein[0].model.without_equations("cn", "i", "w1")
    assert list(je.report(model, klein[1], tmp_path / "r.html").failures) == ["Fan charts"]
    assert "only identities" in Page(tmp_path / "r.html").text["fan-charts"]


def test_warnings_and_unexpected_errors_reach_the_page_as_text(klein, tmp_path, monkeypatch):
    def broken(_):
        yield PageText("kept")
        je.errors.warn(MARKUP)
        raise MemoryError(MARKUP)

    only(monkeypatch, "Tracking", Broken=broken)
    result = je.report(*klein[:2], tmp_path / "r.html", variables="y")
    found = Page(tmp_path / "r.html")
    assert result.warnings == {"Broken": [MARKUP]}
    assert all(text in found.text["broken"] for text in ("kept", f"Warning: {MARKUP}", f"MemoryError: {MARKUP}"))
    assert "script" not in {tag for tag, _ in found.tags}


def test_a_report_leaves_other_threads_their_warnings_and_settings(klein, tmp_path, monkeypatch):
    def elsewhere():
        je.errors.warn("theirs")
        warnings.warn("Glyph 1 missing", stacklevel=1)
        warnings.filterwarnings("ignore", "their filter")
        matplotlib.rcParams["lines.linewidth"] = 7

    def plot(ax):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(elsewhere).result()
        je.errors.warn("ours")
        ax.set_title("\u6d88\u8cbb")  # not in matplotlib's fonts
        return ax

    only(monkeypatch, Busy=lambda _: [PageText(picture(plot).description)])
    with matplotlib.rc_context({"font.size": 17}), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        filters = list(warnings.filters)
        result = je.report(*klein[:2], tmp_path / "r.html")
        assert (matplotlib.rcParams["font.size"], matplotlib.rcParams["lines.linewidth"]) == (17, 7)
        assert (warnings.filters[0][1].pattern, warnings.filters[1:]) == ("their filter", filters)
    assert [str(each.message) for each in caught] == ["theirs", "Glyph 1 missing"]
    assert (result.failures, result.warnings) == ({}, {"Busy": ["ours"]})


def test_the_estimates_are_counted_and_an_idle_argument_warns_the_caller(klein, tmp_path, monkeypatch):
    only(monkeypatch, "Estimates")
    with pytest.warns(je.JaxeconWarning, match="no effect"):
        je.report(*klein[:2], tmp_path / "r.html", exogenize={"i": (1950, 1951)})
    assert "Estimates of 3 equations" in Page(tmp_path / "r.html").text["estimates"]


def test_add_factors_and_exogenize_are_used_and_stated(klein, tmp_path, monkeypatch):
    only(monkeypatch, "Tracking")
    options = {"add_factors": je.tracking_add_factors(*klein)[["cn", "w1"]], "exogenize": {"i": (1921, 1941)}}
    for name in ("a.html", "b.html"):
        je.report(*klein[:2], tmp_path / name, variables="y", **options)
    found = Page(tmp_path / "a.html")
    assert found.numbers("tracking", "y")[1] < 1e-6
    assert "Exogenizedi\nAdd-factorscn, w1" in found.text[""]
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["cnn"]}, "Did you mean cn"),
        ({"instruments": "gov"}, "gov is not a variable"),
        ({"instruments": []}, "names no variable"),
        ({"start": 1930, "end": 1925}, "before it starts"),
        ({"start": "1930Q1"}, "quarter"),
        ({"replications": 0}, "replications="),
        ({"solver": "newtn"}, "Did you mean newton"),
        ({"exogenize": "g"}, "not an endogenous"),
        ({"device": "abacus"}, "not available"),
        ({"path": "absent/r.html"}, "there is no folder"),
        ({"path": "."}, "it is a folder"),
    ],
)
def test_a_bad_argument_raises_and_writes_nothing(klein, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(je.JaxeconError, match=message):
        je.report(*klein[:2], **{"path": "r.html"} | options)
    assert not list(tmp_path.iterdir())


def run_of(fit, data, start=None, end=None, **options):
    return scope.run_of(as_fit(fit), Table.from_frame(data), start, end, Options(**options))


def years(*args):
    return tuple(run_of(*args).index[[0, -1]].year)


def test_the_default_range_follows_the_sample_and_the_data(klein):
    fit, data = klein[:2]
    assert years(fit, data) == years(fit.model, data) == (1921, 1941)
    assert years(je.estimate(fit.model, data, sample=(1923, 1938)), data) == (1923, 1938)
    assert years(fit, data.assign(g=data["g"].mask(data.index.year.isin([1925, 1941])))) == (1926, 1940)
    assert (years(fit, data, 1930), years(fit, data, None, 1930)) == ((1930, 1941), (1921, 1930))


@pytest.mark.parametrize(
    ("right", "known", "expected"),
    [("TSLAG(y, 2)", 100, (1960, 1999)), ("TSLEAD(y)", 100, (1959, 1998)), ("TSLAG(y)", 1, (1901, 1940))],
)
def test_the_default_range_of_a_model_without_a_sample(right, known, expected):
    model = je.parse_model(f"MODEL\nIDENTITY> y\nEQ> y = 0.5*{right} + x\nEND")
    data = pd.DataFrame({"x": 1.0, "y": np.where(np.arange(100) < known, 2.0, np.nan)}, range(1900, 2000))
    assert years(model, data) == expected


def test_default_variables_and_instruments_leave_out_trends_and_dummies(klein):
    fit, data = klein[:2]
    run = run_of(fit, data, exogenize="k")
    assert scope.main_variables(run) == ["cn", "i", "w1", "y", "p"]
    assert set(scope.main_instruments(run, Table.from_frame(data), ["w1"])) == {"w2", "t", "g"}
    dummies = data.assign(g=1.0, t=(data["time"] == 0) * 1.0, w2=data["time"].clip(0, 5) / 10)
    assert set(scope.main_instruments(run, Table.from_frame(dummies), ["w1"])) == {"cn", "i", "w1"}


def test_the_roots_of_a_forecast_are_not_those_of_its_published_quarter(tmp_path, monkeypatch):
    only(monkeypatch, "Roots")
    model = je.parse_model("infl = 1.2 * infl(-1) + gap\ngap = 0.5 * gap(-1) + g")
    data = pd.DataFrame({"infl": [1, 1.1], "gap": [0, np.nan], "g": 0.0}, index=[2023, 2024])
    written = je.report(je.Scenario(model, data, 2024, 2027).extend().keep_published(), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "linearised in 2027, in levels, with lags from the solution. Unstable" in page
    assert "1.20000" in page
    assert not written.warnings

"""Workfiles written by the tests themselves: what is read from them, and what is refused."""

import copy
import gzip
import json
import pickle
import struct

import numpy as np
import pandas as pd
import pytest

import jaxecon as je
from jaxecon.errors import DataError, JaxeconWarning
from jaxecon.files import encoding, json_tree, page
from jaxecon.files.containers import read_workfile
from tests.files import writers
from tests.files.writers import equation, pack, pcim, pcim_tree, wf1, wf2, wf2_tree

YEARS = pd.period_range("2000", periods=4, freq="Y", name="period")
DATA = pd.DataFrame({"GDP": [1 / 3, np.nan, 0.0, 1e300], "G": [-999.0, 2.0, 3.0, 4.0]}, YEARS)
LABELS = {"GDP": "Producto, año 2000"}
EVIEWS = pytest.mark.parametrize("write", [wf1, wf2])
ALL = pytest.mark.parametrize("write", [wf1, wf2, pcim])


@pytest.fixture
def read(tmp_path):
    def read(content, **arguments):
        (tmp_path / "file.csv").write_bytes(content)  # the suffix counts for nothing
        return je.read_data(tmp_path / "file.csv", **arguments)

    return read


def patched(content, position, layout, value):
    content = bytearray(content)
    struct.pack_into(layout, content, position, value)
    return bytes(content)


@ALL
@pytest.mark.parametrize("start", ["1999", "1999Q3", "1999-11"])
def test_series_keep_their_values_periods_and_labels(read, write, start):
    frame = DATA.set_axis(pd.period_range(pd.Period(start), periods=4, name="period"))
    found = read(write(frame, labels=LABELS))
    pd.testing.assert_frame_equal(found, frame, check_exact=True)
    origin = {} if write is pcim else {"jaxecon.workfile_start": start}
    assert found.attrs == {"labels": LABELS} | origin


@EVIEWS
def test_half_years_and_the_first_years_of_the_era(read, write):
    halves = pd.to_datetime(["1999-07-01", "2000-01-01", "2000-07-01", "2001-01-01"])
    found = read(write(DATA.set_axis(halves)), frequency="half-yearly")
    assert list(found.index) == list(halves)
    assert found.attrs["jaxecon.workfile_start"] == "1999H2"
    early = pd.period_range(pd.Period(year=1, quarter=1, freq="Q"), periods=4)
    assert read(write(DATA.set_axis(early))).index.equals(early)


@EVIEWS
def test_other_objects_are_kept_apart_from_the_series(write):
    text = "y = a*x ' año\n@ADD y y_a\n"
    objects = {"scalars": {"a": 0.25, "zero": 0.0}, "vectors": {"c": [1.0, np.nan]}, "models": {"m": text, "new": ""}}
    found = read_workfile(write(DATA, equations={"eq": equation("Y = C(1)")}, **objects), "file")
    assert found.language == "eviews"
    assert list(found.data) == ["GDP", "G"]
    assert found.scalars == {"A": 0.25, "ZERO": 0.0}
    np.testing.assert_array_equal(found.vectors["C"], [1.0, np.nan])
    assert found.models == {"M": text, "NEW": ""}
    assert (set(found.equations), found.undecoded) == ((set(), {"EQ"}) if write is wf1 else ({"EQ"}, set()))


@EVIEWS
def test_long_names_are_whole(read, write):
    names = ["A" * 24 + "_FIRST", "A" * 24]
    assert list(read(write(DATA.set_axis(names, axis=1)))) == names


def stored(item):
    return read_workfile(wf2(DATA, equations={"eq": item}), "file").equations["EQ"]


def test_an_equation_keeps_its_estimates_in_their_order():
    cov = [[1.0, 0.2, 0.3], [0.2, 2.0, 0.4], [0.3, 0.4, 3.0]]
    found = stored(equation("Y = C(3)*X + C(1) + B(2)*Z", {"C(3)": 7, "C(1)": 8, "B(2)": 9}, cov, std_error=0.5))
    assert found.coefficients == ("C(3)", "C(1)", "B(2)")
    assert found.values.tolist() == [7, 8, 9]
    assert found.cov.tolist() == cov
    assert (found.std_error, found.sample, found.observations, found.least_squares) == (0.5, "2001 2004", 4, True)


def test_equations_without_estimates_covariance_or_formula():
    assert stored(equation("Y = C(1)")).values is None
    assert stored(equation("Y = C(1)", {"C(1)": 2}, valid_estimates=0)).values is None
    singular = stored(equation("Y = C(1)", {"C(1)": 2}, [[np.nan]]))
    assert (singular.values.tolist(), singular.cov) == ([2], None)
    assert read_workfile(wf2(DATA, equations={"eq": equation("Y C X")}), "file").undecoded == {"EQ"}


@pytest.mark.parametrize(
    "change",
    [
        {"detailed_method": 2},
        {"options": ["COV=HAC"]},
        {"remarks": ["Sample: 2001 2004", "Weighting series: W"]},
        {"specification": "Y C AR(1)"},
    ],
)
def test_only_plain_least_squares_passes_for_it(change):
    assert not stored(equation("Y = C(1)", {"C(1)": 2}, **change)).least_squares


def test_a_pcim_holds_one_model_and_may_have_fiscal_quarters():
    found = read_workfile(pcim(DATA.rename(columns=str.lower), "FRML <> A = B $\r\nFRML <> B = 1 $\r"), "file")
    assert found.language == "modelflow"
    assert found.models == {"TESTMODEL": "FRML <> A = B $\nFRML <> B = 1 $\n"}
    assert list(found.data) == ["GDP", "G"]
    fiscal = pd.period_range("2000Q1", periods=4, freq="Q-MAR")
    tree = pcim_tree(DATA.set_axis(fiscal)) | {"current_per": '{"0":{"freqstr":"Q-MAR"}}'}
    assert read_workfile(pack(tree), "file").data.index.equals(fiscal)


@pytest.mark.parametrize("tree", [wf2_tree, pcim_tree])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_plain_json_in_any_encoding(read, tree, encoding):
    text = json.dumps(tree(DATA, labels=LABELS), indent=2, ensure_ascii=False).replace("\n", "\r\n")
    found = read(text.encode(encoding))
    assert found.equals(DATA)
    assert found.attrs["labels"] == LABELS


@pytest.mark.parametrize(
    "content",
    [b"", b"year,frml\n2000,1", b'{"a": 1}', b'{"a": {"frml": 1}}', b'{"x"},y\n', gzip.compress(b"y = x", mtime=0)],
)
def test_other_content_is_no_workfile(content):
    assert read_workfile(content, "file") is None


@ALL
def test_variables_in_any_letter_case(read, write):
    content = write(DATA, labels=LABELS)
    assert list(read(content, variables=["g", "Gdp", "G"])) == ["G", "GDP"]
    assert read(content, variables="g").attrs["labels"] == {}
    with pytest.raises(DataError, match=r"no series gdpp\. Did you mean GDP"):
        read(content, variables="gdpp")
    with pytest.raises(DataError, match="names no series"):
        read(content, variables=[])


def test_the_other_arguments_apply_or_are_reported(read):
    content = wf1(DATA, labels=LABELS, scalars={"A": 1.0})
    found = read(content, missing=[0, "-999"], frequency="annual")
    assert found.isna().sum().tolist() == [2, 1]
    assert found.attrs == read(content).attrs
    for argument, value in {
        "header": 1,
        "day_first": False,
        "decimal": ",",
        "encoding": "ascii",
        "missing": "-",
    }.items():
        with pytest.warns(JaxeconWarning, match=f"{argument}=.* no effect"):
            assert read(content, **{argument: value}).equals(DATA)
    with pytest.raises(DataError, match="says that it is annual"):
        read(content, frequency="quarterly")
    with pytest.raises(DataError, match="sheet='a' was given"):
        read(content, sheet="a")
    with pytest.raises(DataError, match="That is a scalar"):
        read(content, variables="a")
    with pytest.raises(DataError, match="no numeric series"):
        read(wf1(DATA[[]]))


def test_labels_travel_without_being_copied(read, tmp_path):
    frame = read(wf2(DATA, labels=LABELS))
    labels = frame.attrs["labels"]
    assert (frame * 2).iloc[1:].attrs["labels"] is labels
    assert copy.copy(labels) == LABELS
    with pytest.raises(TypeError, match="read-only"):
        labels["G"] = "Spending"
    thawed = pickle.loads(pickle.dumps(frame))
    assert thawed.attrs == frame.attrs
    assert pd.concat([frame[:2], thawed[2:]]).attrs == frame.attrs
    assert je.adjust(frame, "G", 2001, 2002, by=1).attrs["labels"] is labels
    for suffix in ("csv", "xlsx", "parquet"):
        je.write_data(frame, tmp_path / f"out.{suffix}")
        assert je.read_data(tmp_path / f"out.{suffix}").equals(DATA)
    assert pd.read_parquet(tmp_path / "out.parquet").attrs == frame.attrs


def with_frequency(letter):
    tree = wf2_tree(DATA)
    tree["_pages"][0]["frequency"]["value"] = letter
    return pack(tree)


GAPS = DATA.iloc[[0, 1, 3]]
PANEL = DATA.iloc[[0, 1, 0, 1]]
TWINS = DATA.set_axis(["g", "G"], axis=1)
TWO_PAGES = {"_pages": wf2_tree(DATA, page="Years")["_pages"] + wf2_tree(DATA, page="More")["_pages"]}
REFUSED = [
    (wf1(DATA, page="More", after=wf1(DATA, page="Years")), r"2 pages \(Years, More\)"),
    (pack(TWO_PAGES), r"2 pages \(Years, More\)"),
    (patched(wf1(DATA), 122, "<h", 6), "is undated"),
    (with_frequency("U"), "is undated"),
    (pcim(DATA.reset_index(drop=True)), "is undated"),
    (patched(wf1(DATA), 124, "<h", 52), "is weekly, daily"),
    (with_frequency("D5"), "frequency 'D5'"),
    *[(write(GAPS), "is irregular") for write in (wf1, wf2, pcim)],
    *[(write(PANEL), "a panel") for write in (wf1, wf2)],
    *[(write(TWINS), "two objects are named G") for write in (wf1, wf2, pcim)],
    *[(write(DATA.replace(2.0, np.inf)), "G has an infinite value") for write in (wf1, wf2, pcim)],
    (wf1(DATA)[:-30], "outside the file"),
    (wf2(DATA)[:-30], "cannot be unpacked"),
    (pcim(DATA, zipped=False)[:-30], "JSON is not valid"),
    (patched(wf1(DATA), writers.DIRECTORY + 14, "<I", 2**31), "the series GDP lies outside the file"),
    (patched(wf1(DATA), writers.DIRECTORY + 10, "<i", 16), "GDP is damaged, compressed or in single precision"),
    (patched(wf1(DATA), 144, "<q", -5), "pages are out of order"),
    (patched(wf1(DATA), 114, "<i", 2**31 - 1), "limit of 250,000 objects"),
    (patched(wf1(DATA), 140, "<i", 2**31 - 1), "limit of 200,000"),
    (patched(wf1(DATA), 128, "<i", 9998), "cannot start with period 1 of the year 9998"),
    (wf2(DATA, zipped=False).replace(b"2.0, ", b""), "G has 3 values for 4 periods"),
    (wf2(DATA, zipped=False).replace(b"2.0", b'"2"'), "G has values that are not numbers"),
    (pcim(DATA, zipped=False).replace(b"GDP", b"G"), "'G' is listed twice"),
    (pcim(DATA, zipped=False).replace(b'2001\\": 2', b'2009\\": 2'), "G has other periods"),
    (b'{"frml": "FRML <> A = B $"}', "'lastdf' is absent"),
    (b'{"_pages": ' + b"[" * 100_000, "nested deeper than the limit of 100"),
    (pack({"frml": "", "lastdf": "[" * 100_000}), "nested deeper than the limit of 100"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=r"file\.csv.*" + message):
        read(content)


def test_brackets_in_text_are_not_nesting():
    text = '\\"[' * 200 + "\\"
    assert read_workfile(pcim(DATA, text), "file").models == {"TESTMODEL": text}


def test_entries_that_share_one_record_cannot_multiply_it():
    content = bytearray(wf1(DATA[[]], models={"M0": "x" * 20_000} | {f"M{i}": "" for i in range(1, 9)}))
    place = content[writers.DIRECTORY : writers.DIRECTORY + 22]
    for i in range(1, 9):
        struct.pack_into("22s", content, writers.DIRECTORY + i * writers.ENTRY_BYTES, place)
    with pytest.raises(DataError, match="records overlap"):
        read_workfile(bytes(content), "file")


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(encoding, "MAX_FILE_BYTES", 2**20)
    bomb = gzip.compress(b'{"_pages": ' + b" " * 2**22)
    with pytest.raises(DataError, match="unpacks to more than the limit of 1 MB"):
        read_workfile(bomb[:-8], "file")  # reading to its end would show that it is cut short


@pytest.mark.parametrize("write", [wf2, pcim])
@pytest.mark.parametrize(("module", "limit"), [(json_tree, "MAX_VALUES"), (page, "MAX_OBJECTS")])
def test_counts_are_limited(monkeypatch, write, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(DataError, match="more than the limit of 1 "):
        read_workfile(write(DATA), "file")

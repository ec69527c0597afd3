import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jaxecon import series
from jaxecon.errors import DataError, JaxeconWarning
from jaxecon.files import encoding, grid
from jaxecon.files.encoding import MAX_FILE_BYTES, read_text
from jaxecon.files.read import read_data

CLEAN = "period,gdp,Löhne\n1990Q3,1234.5,-3\n1990Q4,2000,\n1991Q1,2001,0.25\n"
EXPECTED = pd.DataFrame(
    {"gdp": [1234.5, 2000, 2001], "Löhne": [-3, np.nan, 0.25]},
    pd.period_range("1990Q3", periods=3, freq="Q", name="period"),
)
SEMICOLONS = CLEAN.replace(",", ";")
ACROSS = "name,1990Q3,1990Q4,1991Q1\ngdp,1234.5,2000,2001\nLöhne,-3,,0.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, **options)

    return read


def relabel(*labels):
    text = SEMICOLONS
    for old, new in zip(("1990Q3", "1990Q4", "1991Q1"), labels, strict=True):
        text = text.replace(old, new)
    return text


FORMS = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "declared separator": "sep=!\n" + CLEAN.replace(",", "!"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,,,\n",
    "decimal comma": SEMICOLONS.replace(".", ","),
    "quoted decimal comma": CLEAN.replace("1234.5", '"1234,5"').replace("0.25", '"0,25"'),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234").replace("2000", "2.000"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\N{NARROW NO-BREAK SPACE}234"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "trailing minus": CLEAN.replace("-3", "3-"),
    **{f"missing {mark}": CLEAN.replace(",\n", f",{mark}\n") for mark in ("NA", "#N/A", ".", "..", "n.a.", "NaN")},
    "titles": "Accounts, 1990\nExported,2024-01-31\n2024\n\n" + CLEAN,
    "title touching the names": "Accounts, real, adjusted\n" + CLEAN,
    "groups and units": ",Output,Income\n" + CLEAN.replace("hne\n", "hne\n,bn,%\n"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n"),
    "footnotes": CLEAN + "\nSource: office, 2020\n1/ preliminary\n* revised, see 3, 4\n",
    "total": CLEAN + "Total,5235.5,-2.75\n",
    "repeated names": CLEAN.replace("1991Q1", "period,gdp,Löhne\n1991Q1"),
    "newest first": "\n".join(CLEAN.splitlines()[i] for i in (0, 3, 2, 1)),
    "periods last": "\n".join(",".join([*line.split(",")[1:], line.split(",")[0]]) for line in CLEAN.splitlines()),
    "no corner": CLEAN.removeprefix("period"),
    "row numbers": "\n".join(f'"{i or ""}",{line}' for i, line in enumerate(CLEAN.splitlines())),
    "year and quarter": relabel("1990;3", ";4", "1991;Q1").replace("period", "year;quarter"),
    "across": ACROSS,
    "across with notes": "Accounts\n\n" + ACROSS.replace("gdp", "Output\ngdp") + "\nSource: office, 2020\n",
    "across with units": "name,unit,1991Q1,1990Q4,1990Q3\ngdp,bn,2001,2000,1234.5\nLöhne,bn,0.25,..,-3\n",
    "1990:1": relabel("1990:3", "1990:4", "1991:1"),
    "1990-Q1": relabel("1990-Q3", "1990-Q4", "1991-Q1*"),
    "Q1 1990": relabel("Q3 1990", "Q4 1990", "Q1 1991 (p)"),
    "first days": relabel("1990-07-01", "1990-10-01", "1991-01-01 00:00:00"),
    "last days": relabel("30.09.1990", "31.12.1990", "31.03.1991"),
    "month first": relabel("9/30/1990", "12/31/1990", "3/31/1991"),
    "named months": relabel("Sep 30, 1990", "Dec 31, 1990", "Mar 31, 1991"),
    "bimets merged": "sep=;\n" + relabel("1990/09/30", "1990/12/31", "1991/03/31").replace("period", "FREQ_4"),
    "bimets pairs": "sep=,\nTitle\ngdp,FREQ_4,Löhne,FREQ_4\n1990/09/30,1234.5,1990/09/30,-3\n"
    "1990/12/31,2000,1991/03/31,0.25\n1991/03/31,2001,,\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_result(read, form):
    assert_frame_equal(read(FORMS[form]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("labels", "first"),
    [(["1990", "1992"], "1990"), (["1990M01", "1990M03"], "1990-01"), (["Jan 1990", "Mar 1990"], "1990-01")],
)
def test_gaps_become_missing_rows(read, labels, first):
    frame = read(f"date,x\n{labels[0]},1\n{labels[1]},3\n")
    assert str(frame.index[0]) == first
    np.testing.assert_array_equal(frame["x"], [1, np.nan, 3])


@pytest.mark.parametrize(
    "text",
    [
        "year,a,b\n1990,2000,2001\n1991,2001,2002\n",
        ",a,b\n1990,2000,2001\n1991,2001,2002\n",
        "a,b,year\n2000,2001,1990\n2001,2002,1991\n",
        "series,1990,1991\na,2000,2001\nb,2001,2002\n",
        "year,1990,1991\na,2000,2001\nb,2001,2002\n",
        "Accounts,bn\n,1990,1991\na,2000,2001\nb,2001,2002\n",
    ],
)
def test_values_that_look_like_years(read, text):
    frame = read(text)
    assert frame.index.year.tolist() == [1990, 1991]
    assert frame.to_dict("list") == {"a": [2000, 2001], "b": [2001, 2002]}


@pytest.mark.parametrize(
    ("text", "message", "options", "last"),
    [
        ('year,x\n1990,"1,234"\n', "line 2, column 2.*decimal=", {"decimal": "."}, ("1990", 1234)),
        ("year;x\n1990;1,234\n", "1234 or 1.234", {"decimal": ","}, ("1990", 1.234)),
        ("year;x\n1990;1.234\n", "decimal=", {"decimal": ","}, ("1990", 1234)),
        ("date,x\n01/01/1990,1\n01/02/1990,2\n", "line 3.*day_first=", {"day_first": True}, ("1990-02", 2)),
        ("date,x\n01/01/1990,1\n01/02/1990,2\n", "day_first=", {"day_first": False}, ("1990-01-02", 2)),
        ("obs,x\n1990:1,1\n1990:2,2\n", "frequency=", {"frequency": "monthly"}, ("1990-02", 2)),
        ("date,x\n1990-03-31,1\n", "frequency=", {"frequency": 4}, ("1990Q1", 1)),
        ("date,x\n2024-01-04,1\n2024-01-05,2\n2024-01-08,3\n", "working", {"frequency": "daily"}, ("2024-01-08", 3)),
        ("year,x\n1990,-\n1991,2\n", "missing=", {"missing": "-"}, ("1991", 2)),
        ("year,x,y\n1990,1,5%\n", r"y in 1990\): '5%'", {"variables": ["x"]}, ("1990", 1)),
        (
            ",Output,Prices\n,x,p\n1990,1,2\n1991,3,4\n",
            r"line 1 \(Output\), 2 \(x\).*header=",
            {"header": 2},
            ("1991", 3),
        ),
        ("name,code,1990,1991\nOutput,x,1,2\nPrices,p,3,4\n", "column 1.*header=", {"header": 2}, ("1991", 2)),
        ("y,FREQ_1,x,FREQ_12\n1990/12/31,1,1990/01/31,2\n", "annual, monthly", {"frequency": 12}, ("1990-01", 2)),
    ],
)
def test_ambiguity_names_the_argument_that_settles_it(read, text, message, options, last):
    with pytest.raises(DataError, match=message):
        read(text)
    frame = read(text, **options)
    assert (str(frame.index[-1]), frame["x"].iloc[-1]) == last


def test_months_that_stand_for_quarters(read):
    assert_frame_equal(read(relabel("Sep-1990", "Dec-1990", "Mar-1991")), EXPECTED)
    assert len(read(relabel("Sep-1990", "Dec-1990", "Mar-1991"), frequency="monthly")) == 7
    with pytest.raises(DataError, match="duplicate period 1990Q3"):
        read(relabel("1990-08", "1990-09", "1990-10"), frequency="quarterly")


def test_years_with_gaps_under_any_heading(read):
    assert read("t,x\n1990,1\n1995,2\n")["x"].dropna().index.year.tolist() == [1990, 1995]


def test_only_one_order_of_day_and_month_is_regular(read):
    text = "date,x\n" + "".join(f"{day:%d/%m/%Y},1\n" for day in pd.date_range("1990", periods=6, freq="QS"))
    assert str(read(text).index[-1]) == "1991Q2"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "1990Q4,1,2\n", "line 5, column 1: duplicate period 1990Q4, also in line 3"),
        (CLEAN.replace("Löhne", "gdp"), "line 1, column 3: duplicate series gdp, also in line 1, column 2"),
        (CLEAN.replace("2000", "about 2000"), r"line 3, column 2 \(gdp in 1990Q4\): 'about 2000' is not a number"),
        (ACROSS.replace("2000", "x"), r"line 2, column 3 \(gdp in 1990Q4\)"),
        (CLEAN.replace("2000", "2\N{SUPERSCRIPT TWO}"), "is not a number"),
        (CLEAN.replace("2000", "2_000"), "is not a number"),
        (CLEAN.replace("2000", "1e999"), "not a finite number"),
        (CLEAN.replace("-3", "(3)"), "negative number or a footnote"),
        (SEMICOLONS.replace("0.25", "0,25"), "'0,25' does not fit the decimal point of '1234.5'"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 2, column 4.*needs quotes"),
        (CLEAN.replace("2001,", ""), "line 4.*has 2 cells"),
        (ACROSS.replace("2000,", ""), "line 2.*has 3 cells"),
        (CLEAN.replace("1990Q3", "199OQ3"), "line 2, column 1: '199OQ3' is not a period"),
        (CLEAN.replace("1990Q4", "later"), "line 3, column 1: 'later' is not a period"),
        (CLEAN.replace("1991Q1", "next"), "line 4, column 1: 'next' is not a period"),
        (CLEAN.replace("1991Q1", "1991 Q1 (first flash estimate)"), "line 4, column 1.*is not a period"),
        (CLEAN.replace("1991Q1", ""), "line 4, column 1: the period is missing"),
        (CLEAN.replace("1991Q1", "1991Q5"), "line 4.*no period 5"),
        (CLEAN.replace("1991Q1", "period,other,names\n1991Q1"), "line 4"),
        ('"Title\n' + CLEAN, "line 1: a quote"),
        (CLEAN.split("\n", 1)[1], "no names"),
        (CLEAN.replace("Löhne", ""), "line 2, column 3.*no named series"),
        ("a,b\n1234,5\n2750,6\n", "no column or row of periods"),
        ("date,x\n32874,1\n32905,2\n", "serial number"),
        ("date,x\nJan-90,1\nFeb-90,2\n", "four-digit years"),
        ("period,x\n", "single line"),
        ("", "is empty"),
        (b"\x89PNG\0\0\0\0\0\0", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\x03\x04broken", "damaged"),
    ],
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    "options",
    [{"decimal": ";"}, {"day_first": "yes"}, {"header": "1"}, {"header": 3}, {"sheet": "a"}, {"encoding": "klingon"}],
)
def test_bad_arguments(read, options):
    with pytest.raises(DataError, match=f"{next(iter(options))}="):
        read(CLEAN, **options)


def test_codes_for_missing_values(read):
    assert_frame_equal(read(CLEAN.replace(",\n", ",-999.00\n"), missing=-999), EXPECTED)


def test_a_column_of_words_is_left_out_with_a_warning(read):
    with pytest.warns(JaxeconWarning, match="left out remark"):
        assert_frame_equal(read(CLEAN.replace("\n", ",remark\n")), EXPECTED)


@pytest.mark.parametrize(("name", "encoding"), [("ВВП", "cp1251"), ("消費", "cp932")])
def test_other_code_pages(read, name, encoding):
    content = CLEAN.replace("Löhne", name).encode(encoding)
    assert read(content, encoding=encoding).columns[1] == name
    with pytest.warns(JaxeconWarning, match="encoding="):
        read(content)


@pytest.mark.parametrize(
    ("frequency", "dates"),  # as bimets 1.0.1 (PyPI) writes the last two periods of 2001 and the first of 2002
    [
        (2, "2001/06/30 2001/12/31 2002/06/30"),
        (24, "2001/12/15 2001/12/31 2002/01/15"),
        (36, "2001/12/20 2001/12/31 2002/01/10"),
        (53, "2001/12/30 2001/12/31 2002/01/07"),
    ],
)
@pytest.mark.parametrize("stated", [True, False])
def test_frequencies_that_pandas_lacks(read, frequency, dates, stated):
    lines = [f"FREQ_{frequency},x" if stated else "DATE,x", *(f"{date},1" for date in dates.split())]
    assert read("\n".join(lines))["x"].equals(series.create([1, 1, 1], (2001, frequency - 1), frequency))


def test_numbers_are_exact_on_both_paths(read):
    values = np.random.default_rng(0).normal(size=300) * 10.0 ** np.arange(-300, 300, 2)
    text = "year,x\n" + "".join(f"{1700 + i},{value!r}\n" for i, value in enumerate(values.tolist()))
    assert read(text)["x"].tolist() == read(text.replace(",", ";"))["x"].tolist() == values.tolist()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEET = [
    ["Accounts"],
    [],
    [None, "Date", "gdp", "Löhne"],
    [None, datetime.datetime(1990, 9, 30), 1234.5, -3],
    [None, datetime.datetime(1990, 12, 31), "2000", "#N/A"],
    [None, datetime.datetime(1991, 3, 31), 2001, 0.25],
    ["Source: office"],
]


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    notes = [["Notes"], ["Updated", datetime.datetime(2024, 1, 1)], ["Contact", "office"]]
    assert_frame_equal(read_data(workbook(path, notes=notes, data=SHEET)), EXPECTED)
    workbook(path, quarters=SHEET, years=[[None, 1990, 1991], ["x", 1, 2]])
    with pytest.raises(DataError, match=r"quarters, years\. Pass sheet="):
        read_data(path)
    with pytest.raises(DataError, match="Did you mean years"):
        read_data(path, sheet="year")
    assert read_data(path, sheet="years")["x"].tolist() == [1, 2]


@pytest.mark.parametrize(("cell", "message"), [("=B2*2", "no stored result"), ("#DIV/0!", "not a number")])
def test_faulty_cells_in_workbooks(tmp_path, cell, message):
    with pytest.raises(DataError, match=f"sheet data, cell B3.*{message}"):
        read_data(workbook(tmp_path / "book.xlsx", data=[["year", "x"], [1990, 1], [1991, cell]]))


def test_parquet_with_periods_in_a_column(tmp_path):
    EXPECTED.to_timestamp().reset_index().to_parquet(tmp_path / "data.parquet")
    assert_frame_equal(read_data(tmp_path / "data.parquet"), EXPECTED)


def test_text_files(tmp_path):
    (tmp_path / "model.mdl").write_bytes("é\r\nb\rc\n".encode("utf-16"))
    assert read_text(tmp_path / "model.mdl") == "é\nb\nc\n"
    for path, message in ((tmp_path / "absent", "no file"), (tmp_path, "folder"), (3, "path"), ("a\0b", "cannot read")):
        with pytest.raises(DataError, match=message):
            read_text(path)


def test_limits(read, tmp_path, monkeypatch):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match="limit of 256 MB"):
        read_data(tmp_path / "large.csv")
    names = ",".join(f"x{i}" for i in range(200))
    for text, unit in [
        ("year,x\n" + "1990,1\n" * grid.MAX_ROWS, "rows"),
        ("year,x\n1990" + ",1" * grid.MAX_COLUMNS, "columns"),
        ("year,x\n1990" + "," * grid.MAX_CELLS, "cells"),
        (f"month,{names}\n1000-01{',1' * 200}\n9000-01{',1' * 200}\n", "cells"),
    ]:
        with pytest.raises(DataError, match=f"limit of [0-9,]+ {unit}"):
            read(text)
    monkeypatch.setattr(encoding, "MAX_FILE_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**20 + 1))
    with pytest.raises(DataError, match="unpacks to more"):
        read_data(tmp_path / "packed.xlsx")


def test_reference_cases_match_pandas(cases):
    for name in ("klein1", "martin"):
        expected = pd.read_csv(cases / name / "data.csv", index_col=0, dtype=str)
        frame = read_data(cases / name / "data.csv")
        assert frame.index.astype(str).tolist() == expected.index.astype(str).tolist()
        np.testing.assert_array_equal(frame, expected.to_numpy(dtype=object, na_value=np.nan).astype(float))

"""Tables in the layouts of statistical offices, and labels that look like something else."""

import datetime
import decimal
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from jaxecon.errors import DataError, JaxeconWarning
from jaxecon.files.read import read_data
from jaxecon.files.write import write_data
from jaxecon.periods.table import Table

QUARTERS = {
    "sdmx": (
        "freq,item,label,TIME_PERIOD,OBS_VALUE,OBS_FLAG|Q,x,X,2019-Q4,1,|Q,y,Y,2019-Q4,3,|Q,x,X,2020-Q1,2,p|"
        "Q,y,Y,2020-Q1,4,|A,x,X,2019,9,",
        {"frequency": "quarterly"},
    ),
    "long": ("id,date,n|x,2019-10-01,1|x,2020-01-01,2|y,2019-10-01,3|y,2020-01-01,4", {"value_column": "n"}),
    "flags": ("date,x,y|2019Q4,1 p,3*|2020Q1,2,4 ep", {"flags": ["p", "e", "*"]}),
    "eurostat": ("geo\\TIME_PERIOD\t2019-Q4\t2020-Q1|x\t1 b\t2 ep|y\t3\t4", {}),
    "years over quarters": ("Line,,2019,2020|Line,,Q4,Q1|1,x,1,2|2,y,3,4", {}),
    "metadata": (
        "Title,A,B|CDID,x,y|Release,30-09-2024,30-09-2024|2019,9,9|2019 Q4,1,3|2020 Q1,2,4",
        {"header": 2, "frequency": 4},
    ),
    "notes beside": ("date,x,y,,Source: office|2019Q4,1,3,,revised|2020Q1,2,4", {}),
    "codes": ("quarter,x,y|201904,1,3|202001,2,4", {}),
    "utc": ("date,x,y|2019-09-30T22:00:00Z,1,3|2019-12-31T23:00:00Z,2,4", {"time_zone": "Europe/Berlin"}),
}


@pytest.mark.parametrize("layout", QUARTERS)
def test_layouts(read, layout):
    text, options = QUARTERS[layout]
    frame = read(text, **options)
    assert frame.index.astype(str).tolist() == ["2019Q4", "2020Q1"]
    assert frame.to_dict("list") == {"x": [1, 2], "y": [3, 4]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x|201903,1|201904,2|202001,3", "frequency="),
        ("date,x|2019,1|2019Q1,2", "different frequencies.*frequency="),
        ("date,x|2019-09-30 22:00,1|2019-12-31 23:00,2", "time_zone="),
        ("date,x|2019,1|2020,2 p", "flags="),
        ("id,year,value|x,2019,1|x,2019,2", "line 3.*duplicate period"),
        ("id,year,value|x,2019,1|y,2019,5%", r"line 3, column 3 \(y in 2019\)"),
    ],
)
def test_doubts_name_their_cause(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_closing_total_is_no_series_of_a_long_table(read):
    assert read("id,year,value|x,2019,1|y,2019,2|Total,4038,3").to_dict("list") == {"x": [1], "y": [2]}
    assert read("id,year,value|x,2019,1|Total,2019,3").to_dict("list") == {"x": [1], "Total": [3]}


def test_names_on_two_lines(read):
    frame = read(",gdp,,c,|year,real,nominal,real,nominal|2019,1,2,3,4", header=[1, 2])
    assert frame.iloc[0].to_dict() == {"gdp_real": 1, "gdp_nominal": 2, "c_real": 3, "c_nominal": 4}


@pytest.mark.parametrize("text", ["year,x|2010-11,1|2011-12,2", "year,x|2010/2011,1|2011/2012,2"])
def test_fiscal_years(read, text):
    with pytest.warns(JaxeconWarning, match="fiscal years"):
        assert read(text).index.astype(str).tolist() == ["2010", "2011"]
    assert read(text, frequency="annual-MAR").index[0].start_time == pd.Timestamp("2010-04-01")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "Pacific/Auckland"])
def test_midnights_stored_in_utc_are_refused(zone):
    days = pd.date_range("2020", periods=8, freq="QS", tz=zone).tz_convert("UTC")
    with pytest.raises(DataError, match="time zone"):
        Table.from_frame(pd.DataFrame({"x": 1.0}, days))


def test_placeholder_zeros(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "x"])
    book.active.append([datetime.datetime(2020, 1, 1), "=1+1"])
    book.save(tmp_path / "empty.xlsx")
    with zipfile.ZipFile(tmp_path / "empty.xlsx") as old, zipfile.ZipFile(tmp_path / "zero.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", old.read(name)))
    with pytest.raises(DataError, match=r"B2.*placeholder"):
        read_data(tmp_path / "zero.xlsx")


def test_parquet_keeps_its_types(tmp_path):
    fiscal = pd.period_range("2020Q1", periods=2, freq="Q-MAR")
    pd.DataFrame({"x": decimal.Decimal("1.250"), "t": fiscal, "d": [True, False]}).to_parquet(tmp_path / "data.parquet")
    frame = read_data(tmp_path / "data.parquet")
    assert frame.index.equals(fiscal)
    assert frame.to_dict("list") == {"x": [1.25, 1.25], "d": [1, 0]}


def test_the_chosen_columns_name_the_series_of_a_long_table(read):
    rows = "geo,item,year,value|DE,gdp,2019,1|DE,gdp,2020,2|FR,gdp,2019,3|FR,gdp,2020,4"
    data = read(rows, name_columns=["item", "geo"], value_column="value")
    assert data.to_dict("list") == {"gdp_DE": [1, 2], "gdp_FR": [3, 4]}


@pytest.mark.parametrize("several", [False, True])
def test_a_workbook_that_finds_no_room_names_its_file(tmp_path, monkeypatch, several):
    save = openpyxl.Workbook.save

    def full(*arguments):
        save(*arguments)  # closes the sheets
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(openpyxl.Workbook, "save", full)
    table = pd.DataFrame({"x": [1.0]})
    with pytest.raises(DataError, match=r"out\.xlsx: No space left"):
        write_data({"one": table} if several else table, tmp_path / "out.xlsx")


def test_a_long_series_keeps_to_one_scale(read):
    text = "item,TIME_PERIOD,OBS_VALUE,UNIT_MULT|x,2018,900,3|y,2018,5,0|x,2019,1.1,{}|y,2019,6,|x,2020,1.2,{}"
    assert read(text.format(3, 3))["x"].tolist() == [900, 1.1, 1.2]
    with pytest.raises(DataError, match="line 4, column 4: UNIT_MULT is 6, but 3 for the same series in line 2"):
        read(text.format(6, 6))
    apart = read(text.format(6, 6), name_columns=["item", "UNIT_MULT"])
    assert apart["x_6"].dropna().tolist() == [1.1, 1.2]
    assert list(read("UNIT_MULT,item,TIME_PERIOD,OBS_VALUE|3,x,2018,1|0,y,2018,2")) == ["x", "y"]

"""Tables that look like something else. Each is read as it is meant, or the reader says what it cannot tell."""

import itertools

import pandas as pd
import pytest

from jaxecon.errors import DataError, JaxeconWarning
from jaxecon.files.read import read_data


def values(frame, name="x"):
    return {str(period): value for period, value in frame[name].dropna().items()}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",2023,,,|,Nov,Dec,Jan,Feb|x,1,2,3,4", "line 2, column 4: 2023 Jan follows 2023 Dec"),
        ("year,quarter,x|2021,Q1,5|,Q4,4|,Q3,3|,Q2,2|2020,Q1,1", "line 3, column 2: 2021 Q4 follows 2021 Q1"),
        ("fiscal year,month,x|2021,11,1|2021,12,2|2021,1,3|2021,2,4", "2021M1 follows 2021M12"),
        ("year,month,x|2021,Sep,1|2021,Dec,2|2021,Mar,3", "2021 Mar follows 2021 Dec"),
        ("year,month,x|2021,Aug,1|,Dec,2|,Jan,3", "2021 Jan follows 2021 Dec"),
        (
            "id,year,month,value|x,2021,12,1|y,2021,12,1|x,2021,1,2|y,2021,1,2|x,2021,2,3|y,2021,2,3",
            "line 4, column 3: 2021M1 follows 2021M12",
        ),
    ],
)
def test_a_year_that_turns_elsewhere_than_in_january_is_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(("years", "quarters"), list(itertools.product(["01", "10"], ["1234", "4321"])))
@pytest.mark.parametrize("once", [False, True])
def test_years_and_their_quarters_may_each_run_either_way(read, years, quarters, once):
    rows = [f"{'' if once and q != quarters[0] else '202' + y},Q{q},{y}{q}" for y in years for q in quarters]
    assert read("|".join(["year,quarter,x", *rows]))["x"].tolist() == [1, 2, 3, 4, 11, 12, 13, 14]


def test_months_may_be_in_the_order_of_the_alphabet(read):
    months = {
        month: number for number, month in enumerate(pd.date_range("2020", periods=12, freq="MS").month_name(), 1)
    }
    rows = [f"2020,{month},{months[month]}" for month in sorted(months)]
    assert read("|".join(["year,month,x", *rows]))["x"].tolist() == list(range(1, 13))


def test_each_series_of_a_long_table_may_start_the_year_again(read):
    rows = [f"{name},2020,{quarter},{quarter}" for name, first in (("x", 2), ("y", 1)) for quarter in range(first, 5)]
    assert read("|".join(["id,year,quarter,value", *rows]))["y"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("TIME_PERIOD,OBS_VALUE,geo|2020,380,DE|2021,440,DE|2022,68,FR", "geo"),
        ("work status,TIME_PERIOD,OBS_VALUE|DE,2020,380|DE,2021,440|FR,2022,68", "work status"),
    ],
)
def test_series_that_share_no_period_are_not_spliced_in_silence(read, text, column):
    with pytest.warns(JaxeconWarning, match=f"line 4.*{column} is FR, but DE.*name_columns="):
        read(text)
    assert values(read(text, name_columns=column), "FR") == {"2022": 68}


@pytest.mark.parametrize("slip", ["r\u00e9", "R\u00c9.", "RE\u0301", "\uff32\u00c9"])
def test_a_slip_in_a_name_does_not_split_a_series_in_silence(read, slip):
    rows = [f"{name},{year},1" for name in ("R\u00c9", "y") for year in (2020, 2021, 2022)]
    with pytest.warns(JaxeconWarning, match="line 8, column 1.*another series.*line 2, column 1"):
        read("|".join(["id,year,value", *rows, f"{slip},2023,1"]))


def test_a_second_column_of_values_is_not_dropped_in_silence(read):
    text = "id,year,value,volume|x,2020,1,5|x,2021,2,6|y,2020,3,7|y,2021,4,8"
    with pytest.warns(JaxeconWarning, match="volume is 6, but 5.*value_column="):
        read(text)
    assert read(text, value_column="value")["x"].tolist() == [1, 2]


def test_sdmx_headings_may_carry_labels(read):
    text = "AREA:Area,TIME_PERIOD:Time,OBS_VALUE:Value,UNIT_MULT:Scale|x,2020,1,6|x,2021,2,{}|y,2020,3,3"
    assert values(read(text.format(6))) == {"2020": 1, "2021": 2}
    with pytest.raises(DataError, match="UNIT_MULT:Scale is 3, but 6"):
        read(text.format(3))


@pytest.mark.parametrize("label", ["(p) 2023", "*2023", "Forecast: 2023", "First advance estimate 2023"])
@pytest.mark.parametrize("table", ["year,x|2021,1|2022,2|{},3", "item,2021,2022,{}|x,1,2,3|y,1,2,3"])
def test_a_period_that_looks_like_a_note_is_not_dropped_in_silence(read, table, label):
    with pytest.warns(JaxeconWarning, match="2023' were left out"):
        assert read(table.format(label))["x"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,x,t,y|2020,1,2018,5|2021,2,2019,6|2022,3,2020,7", "t has the period 2018"),
        ("date,x,period,y|202001,1,202002,5|202002,2,202003,6", "period has the period 202002"),
        (
            "Real,2020,2021,2022|x,1,2,3|z,3,4,5||Prices,2021,2022,2023|y,7,8,9",
            "line 5, column 2: Prices has the period 2021",
        ),
        ("year,x,z|2018,1,1|2019,2,2||,y,w|2020,5,3", "line 5, column 2: 'y' was passed over"),
    ],
)
def test_a_second_table_is_not_read_as_the_first_in_silence(read, text, message):
    with pytest.warns(JaxeconWarning, match=f"{message}.*save the two apart"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x,,date,y|2020,1,,2018,5|2021,2,,2019,6", "line 2, column 4: date has the period 2018"),
        ("date,x,d,y|2020-01-01,1,2020-01-01,5|2020-04-01,2,2020-02-01,6", "line 3, column 3"),
        ("Real,2020Q1,2020Q2|x,1,2|z,3,4||Prices,2021Q1,2021Q2|y,7,8", "line 5, column 2: Prices has the period"),
    ],
)
def test_a_second_table_that_cannot_be_a_trend_is_refused(read, text, message):
    with pytest.raises(DataError, match=f"{message}.*save the two apart"):
        read(text)


def test_of_two_tables_side_by_side_only_the_first_can_be_asked_for(read):
    text = "date,x,date,y|2020Q1,1,2019Q1,5|2020Q2,2,2019Q2,6"
    with pytest.warns(JaxeconWarning, match="save the two apart"):
        assert values(read(text, variables="x")) == {"2020Q1": 1, "2020Q2": 2}
    with pytest.raises(DataError, match="save the two apart"):
        read(text, variables="y")


@pytest.mark.parametrize("long", [False, True])
def test_the_user_chooses_between_two_columns_of_periods(read, long):
    text = f"date,about,{'OBS_VALUE' if long else 'x'}|2020-04-30,2020Q1,1|2020-07-30,2020Q2,2"
    assert read(text, period_column="about").index.astype(str).tolist() == ["2020Q1", "2020Q2"]
    if not long:
        with pytest.raises(DataError, match="period_column="):
            read(text)
        with pytest.warns(JaxeconWarning, match="period_column="):
            read(text, variables="x")
    with pytest.raises(DataError, match="no periods under a heading abut"):
        read(text, period_column="abut")
    with pytest.raises(DataError, match="date heads two columns"):
        read("date,x,date,y|2020,1,2019,2", period_column="date")


def test_periods_that_agree_are_no_doubt(read):
    ecb = read("DATE,TIME PERIOD,x|2020-01-31,2020Jan,1|2020-02-29,2020Feb,2")
    assert ecb.to_dict("list") == {"x": [1, 2]}
    trend = read("date,year,x|2019Q4,2019,1|2020Q1,2020,2")
    assert trend.to_dict("list") == {"year": [2019, 2020], "x": [1, 2]}


@pytest.mark.parametrize(
    ("labels", "options", "periods"),
    [
        ("2020.1 2020.11 2020.12 2021.01", {}, "2020-10 2020-11 2020-12 2021-01"),
        ("2020.08 2020.09 2020.1", {"frequency": 12}, "2020-08 2020-09 2020-10"),
        ("2020.11 2020.12 2021.1", {}, "2020-11 2020-12 2021-01"),
        ("2020.3 2020.4 2021.1", {}, "2020Q3 2020Q4 2021Q1"),
        ("2020.09 2020.12 2021.03", {}, "2020Q3 2020Q4 2021Q1"),
        ("2020.03 2020.06", {"frequency": 4}, "2020Q1 2020Q2"),
        ("2020.03 2020.04", {"frequency": 4}, "2020Q3 2020Q4"),
    ],
)
def test_periods_written_as_decimals(read, labels, options, periods):
    frame = read("|".join(["t,x", *(f"{label},1" for label in labels.split())]), **options)
    assert list(values(frame)) == periods.split()


@pytest.mark.parametrize("years", [("2009-10", "2010-11"), ("2021-22", "2022-23")])
def test_fiscal_years_above_months(read, years):
    text = f"period,x|{years[0]},100|{years[1]},110|Apr 2023,8|May 2023,9"
    with pytest.raises(DataError, match="different frequencies"):
        read(text)
    assert values(read(text, frequency="monthly")) == {"2023-04": 8, "2023-05": 9}
    assert values(read(text, frequency="annual")) == {years[0][:4]: 100, years[1][:4]: 110}


def test_the_thirteenth_month_of_the_bls_is_the_year(read):
    text = "id,year,period,value|x,2020,M11,1|x,2020,M12,2|x,2020,M13,3|x,2021,M01,4|y,2021,M01,5|y,2020,M13,6"
    assert values(read(text, frequency="monthly")) == {"2020-11": 1, "2020-12": 2, "2021-01": 4}
    assert values(read(text, frequency="annual")) == {"2020": 3}


@pytest.mark.parametrize(
    "text",
    [
        "code,item,2020,2021|1001,x,1,2|1002,y,3,4|1003,z,5,6",
        "item,2020,2021,Estimates Start After|x,1,2,2020|y,3,4,2021",
    ],
)
def test_other_numbers_of_four_digits_are_not_the_periods(read, text):
    assert values(read(text)) == {"2020": 1, "2021": 2}


def test_german_quarters(read):
    assert values(read(";;x|2022;4. Quartal;1,5|2023;1. Quartal;2,5")) == {"2022Q4": 1.5, "2023Q1": 2.5}


def test_a_heading_ends_those_under_it(read):
    frame = read("year,exports,,gdp|,goods,services,|,fob,fob,real|2020,1,2,3", header=[1, 2, 3])
    assert list(frame) == ["exports_goods_fob", "exports_services_fob", "gdp_real"]


def test_a_column_of_codes_is_answered_with_variables(read):
    text = "date,code,x|2020,2016A01,1|2021,2016A01,2"
    with pytest.raises(DataError, match="variables="):
        read(text)
    assert read(text, variables="x")["x"].tolist() == [1, 2]


def test_parquet_keeps_its_periods_whatever_its_index(tmp_path):
    path = tmp_path / "data.parquet"
    fiscal = pd.period_range("2020Q1", periods=2, freq="Q-MAR")
    pd.DataFrame({"id": list("xxyy"), "t": [*fiscal, *fiscal], "value": 1.0}).set_index("id").to_parquet(path)
    assert read_data(path).index.equals(fiscal)
    pd.DataFrame({"t": fiscal, "x": 1.0}, index=[1200, 1201]).to_parquet(path)
    assert read_data(path).index.equals(fiscal)
    pd.DataFrame({"out": pd.period_range("2021-01", periods=2, freq="M"), "t": fiscal, "x": 1.0}).to_parquet(path)
    assert read_data(path, period_column="t").index.equals(fiscal)

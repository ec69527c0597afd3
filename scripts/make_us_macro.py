"""Write jaxecon/examples/us_macro.csv: `python scripts/make_us_macro.py [OUTPUT]`. Needs statsmodels.

The source is statsmodels' `macrodata`, 1959Q1 to 2009Q3, which is in the public domain. Skipper Seabold compiled it
from FRED (Federal Reserve Bank of St. Louis) and the US Bureau of Labor Statistics, as of 15 December 2009.
The constants below also stand in the identities of us_macro.mdl.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata
from statsmodels.tsa.filters.hp_filter import hpfilter

OUTPUT = Path(__file__).resolve().parents[1] / "jaxecon" / "examples" / "us_macro.csv"
SOURCE_NAMES = {
    "realgdp": "gdp",
    "realcons": "cons",
    "realinv": "inv",
    "realgovt": "gov",
    "realdpi": "income",
    "cpi": "cpi",
    "m1": "money",
    "tbilrate": "rate",
    "unemp": "unemp",
    "pop": "pop",
}
DEPRECIATION = 0.02  # a quarter
FIRST_GROWTH = 0.01  # a quarter, assumed of the capital stock before the data begin
CAPITAL_SHARE = 0.3
LEARNING = 0.2  # the weight of the latest quarter in expected inflation
SMOOTHING = 100_000  # far above the usual 1,600, so that the trends leave whole business cycles to the model


def trend(series: pd.Series) -> pd.Series:
    return hpfilter(series.dropna(), SMOOTHING)[1]


def during(index: pd.PeriodIndex, first: str, last: str) -> np.ndarray:
    return ((index >= first) & (index <= last)).astype(int)


def build() -> pd.DataFrame:
    d = macrodata.load_pandas().data[list(SOURCE_NAMES)].rename(columns=SOURCE_NAMES)
    d.index = index = pd.period_range("1959Q1", "2009Q3", freq="Q", name="period")

    d["other"] = d.gdp - d.cons - d.inv - d.gov
    d["sales"] = d.gdp - d.inv
    d["withheld"] = d.gdp - d.income
    d["saving"] = 100 * (1 - d.cons / d.income)
    d["growth"] = 400 * np.log(d.gdp).diff()

    # A perpetual inventory, started on the path of steady growth that the first two years of investment imply.
    capital = [0.25 * d.inv.iloc[:8].mean() / (DEPRECIATION + FIRST_GROWTH)]
    for investment in d.inv.iloc[1:]:
        capital.append((1 - DEPRECIATION) * capital[-1] + 0.25 * investment)
    d["capital"] = capital
    inputs = d.capital.shift() ** CAPITAL_SHARE * d["pop"] ** (1 - CAPITAL_SHARE)
    d["tfp"] = np.exp(trend(np.log(d.gdp / inputs)))
    d["potential"] = d.tfp * inputs
    d["gap"] = 100 * np.log(d.gdp / d.potential)
    d["natural"] = trend(d.unemp)

    d["infl"] = 400 * np.log(d.cpi).diff()
    d["expected"] = d.infl.ewm(alpha=LEARNING, adjust=False).mean()
    d["realrate"] = d.rate - d.expected
    d["nominal"] = d.gdp * d.cpi / 100
    d["balances"] = 100 * d.money / d.cpi

    rises = during(index, "1973Q1", "1974Q4") + during(index, "1979Q1", "1980Q4") + during(index, "1990Q3", "1990Q3")
    falls = during(index, "1986Q1", "1986Q1") + during(index, "2008Q4", "2008Q4")
    d["oil"] = rises - falls
    d["volcker"] = during(index, "1980Q4", "1986Q2")
    return d


if __name__ == "__main__":
    build().to_csv(sys.argv[1] if len(sys.argv) > 1 else OUTPUT, float_format="%.14g", lineterminator="\n")

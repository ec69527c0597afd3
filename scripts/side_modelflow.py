"""Scenarios solved by ModelFlow with numba in an environment of its own."""

from pathlib import Path

import pandas as pd
from modelclass import model
from timing import WORLD_BANK, Work, serve


def scenario(cases: Path) -> Work:
    """The benchmark has written the model in ModelFlow's language to the current folder."""
    flow = model(Path("frbus.frm").read_text())
    data = pd.read_csv(cases / "frbus" / "data.csv", index_col=0)
    added = pd.read_csv(cases / "frbus" / "rate_shock_add_factors.csv", index_col=0).add_suffix("_ADD")
    bank = data.join(added).loc["2035Q1":"2045Q4"].rename(columns=str.upper)
    bank = bank.reindex(columns=sorted(flow.allvar)).fillna(0.0).set_axis(pd.PeriodIndex(bank.index, freq="Q"))
    names = [name.upper() for name in sorted(name.lower() for name in flow.endogene)]
    options = {
        "relconv": 1e-9,
        "absconv": 1e-3,
        "max_iterations": 500,
        "first_test": 1,
        "ljit": True,
        "stringjit": True,
    }
    return lambda: flow.sim(bank, "2040Q1", "2045Q4", **options).loc["2040Q1":, names].to_numpy()


def world_bank(cases: Path) -> Work:
    """Oil 20% dearer from 2025, with the solver's options that the file stores, but to our tolerance."""
    flow, bank = model.modelload(str(cases.parent / WORLD_BANK), run=False)
    bank.loc[2025:, "WLDFCRUDE_PETRO"] *= 1.2
    options = {
        "relconv": 1e-9,
        "max_iterations": 2000,
        "first_test": 1,
        "ljit": True,
        "stringjit": True,
        "silent": True,
    }
    return lambda: flow(bank, 2016, 2040, **options).loc[2016:2040, sorted(flow.endogene)].to_numpy()


if __name__ == "__main__":
    serve({"scenario": scenario, "world bank": world_bank})

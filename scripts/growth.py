"""How time and memory grow with equations, periods and replications, on linked copies of one model.

    python scripts/growth.py [--model frbus|us_macro] [--cases FOLDER] [--device gpu]

Each copy answers at once to the output of the next, so that all form one block. us_macro ships with jaxecon.
"""

import argparse
import math
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from timing import INSTRUMENTS, TARGETS, measured, peak_megabytes

import jaxecon as je


class Family(NamedTuple):
    """`link` is added to the equation of `linked`. NEXT stands in it for the next copy's `output`."""

    start: str
    linked: str
    link: str
    output: str
    instruments: list[str]
    targets: list[str]
    sizes: list[tuple[int, int, int]]  # copies, periods and replications


FAMILIES = {
    "frbus": Family(
        "2040Q1",
        "fxgap",
        "0.05*NEXT",
        "xgap2",
        INSTRUMENTS,
        TARGETS,
        [(1, 24, 1000), (1, 240, 256), (10, 24, 1000), (30, 24, 1000)],
    ),
    "us_macro": Family(
        "1985Q1",
        "sales",
        "0.05*(NEXT - gdp)",
        "gdp",
        ["rate", "gov"],
        ["gdp", "unemp", "infl"],
        [(1, 24, 10_000), (15, 24, 1000), (15, 92, 1000), (100, 24, 1000)],
    ),
}


def original(cases: Path, name: str) -> tuple[Any, pd.DataFrame, pd.DataFrame]:
    """The model, its data and its historical disturbances."""
    if name == "us_macro":
        model, data = je.examples.load(name)
        return model, data, je.estimate(model, data).residuals
    model = je.read_model(cases / name / "model.mdl")
    data = je.read_data(cases / name / "data.csv")
    return model, data.loc["2034Q1":], pd.read_csv(cases / name / "historical_shocks.csv", index_col=0)


def linked_text(model: Any, family: Family, copies: int) -> str:
    body = model.to_mdl().strip().removeprefix("MODEL").removesuffix("END")
    body, count = re.subn(rf"(EQ> {family.linked} =)", rf"\1 {family.link} +", body)
    assert count == 1
    names = re.compile(rf"\b({'|'.join([*model.endogenous, *model.exogenous])})\b")
    parts = (names.sub(rf"\1_{k}", body).replace("NEXT", f"{family.output}_{(k + 1) % copies}") for k in range(copies))
    return f"MODEL{''.join(parts)}END"


def side_by_side(frame: pd.DataFrame, copies: int) -> pd.DataFrame:
    return pd.concat([frame.add_suffix(f"_{k}") for k in range(copies)], axis=1).copy()


def forecast_seconds(arguments: dict[str, Any], variables: list[str]) -> float:
    warnings.filterwarnings("ignore", "disturbances may well flip a switch")
    return measured(lambda: je.forecast(**arguments, variables=variables).std_errors)[2]


def measure(cases: Path, name: str, device: str | None, copies: int, periods: int, replications: int) -> list[float]:
    family = FAMILIES[name]
    (single, data, history) = original(cases, name)
    span = pd.Period(family.start), pd.Period(family.start) + periods - 1
    if name == "frbus":  # its data run far ahead, and it has no sample to keep
        data = data.loc[: span[1] + 1]
    text = linked_text(single, family, copies)
    data = side_by_side(data, copies)
    model, reading, _ = measured(lambda: je.parse_model(text), 0)
    began = time.perf_counter()
    feedback = len(model.feedback)
    ordering = time.perf_counter() - began
    fit = je.estimate(model, data)
    added = je.tracking_add_factors(fit, data, *span)
    shocked = added.copy()
    shocked.loc[span[0], [f"{family.instruments[0]}_{k}" for k in range(copies)]] += 1
    shared: dict[str, Any] = {"fit": fit, "data": data, "start": span[0], "end": span[1], "device": device}
    _, first, solving = measured(lambda: je.simulate(**shared, add_factors=shocked))
    instruments, targets = ([f"{name}_0" for name in names] for names in (family.instruments, family.targets))
    slopes = measured(lambda: je.multipliers(**shared, instruments=instruments, targets=targets, add_factors=added))[2]
    shocks = je.Bootstrap(side_by_side(history, copies))
    options = {"replications": replications, "shocks": shocks, "variables": targets, "add_factors": added}
    found, _, drawing = measured(lambda: je.stochastic_simulate(**shared, **options))
    sigma = shocks.residuals.cov() if shocks.residuals is not None and copies == 1 else None
    errors = math.nan if sigma is None else forecast_seconds(shared | {"sigma": sigma, "add_factors": added}, targets)
    sizes = [len(model.endogenous), feedback, periods, replications]
    return [*sizes, reading, ordering, first, solving, slopes, errors, drawing, found.failed, round(peak_megabytes())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "cases")
    parser.add_argument("--model", choices=list(FAMILIES), default="frbus")
    parser.add_argument("--device")
    parser.add_argument(
        "--size", nargs=3, type=int, metavar=("COPIES", "PERIODS", "REPLICATIONS"), help="one row alone"
    )
    options = parser.parse_args()
    if options.size:
        cells = measure(options.cases, options.model, options.device, *options.size)
        print(f"| {' | '.join(f'{cell:,}' if isinstance(cell, int) else f'{cell:.3g}' for cell in cells)} |")
        return
    titles = ["Equations", "Feedback", "Periods", "Replications", "Read", "Order", "First solve", "Solve"]
    titles += ["Multipliers", "Forecast errors", "Monte Carlo", "Failed", "Peak MB"]
    print(f"| {' | '.join(titles)} |\n{'| --- ' * len(titles)}|", flush=True)
    for size in FAMILIES[options.model].sizes:
        subprocess.run([sys.executable, *sys.argv, "--size", *map(str, size)], check=True)


if __name__ == "__main__":
    main()

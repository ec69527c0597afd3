"""The benchmark's work, done by PyPI's bimets in an environment of its own. Variables are in alphabetical order."""

from pathlib import Path
from typing import Any

import bimets
import numpy as np
import pandas as pd
from timing import ENDS, INSTRUMENTS, QUESTIONS, TARGETS, Work, frbus_shocks, serve

NEWTON = {"algorithm": "NEWTON", "convergence": 1e-7, "max_iterations": 500}  # the tolerance is in percent
SPAN = (2040, 1, 2045, 4)


def read(path: Path, fill: float = np.nan, years: slice = slice(None)) -> dict[str, Any]:
    frame = pd.read_csv(path, index_col=0).loc[years].fillna(fill)
    year, _, quarter = str(frame.index[0]).partition("Q")
    when = {"start": (int(year), int(quarter or 1)), "freq": 4 if quarter else 1}
    return {name: bimets.timeseries(column.to_numpy(float), **when) for name, column in frame.items()}


def bound(folder: Path, data: Path | None = None) -> Any:
    return bimets.bind_model_data(bimets.load_model(model_file=folder / "model.mdl"), read(data or folder / "data.csv"))


def rate_shock(cases: Path, name: str, span: tuple[int, ...]) -> Work:
    model = bound(cases / name, cases / "frbus" / "data.csv")
    added = read(cases / name / "rate_shock_add_factors.csv", 0.0)

    def work() -> Any:
        found = bimets.simulate(model, coefficients={}, time_range=span, constant_adjustments=added, **NEWTON)
        return np.array([found[name].values for name in sorted(found)]).T

    return work


def moments(found: Any, names: list[str]) -> Any:
    return [np.array([getattr(found[name], key).values for name in names]).T for key in ("mean", "sd")]


def replications(cases: Path) -> Work:
    model = bound(cases / "frbus")
    added = read(cases / "frbus" / "tracking_add_factors.csv", 0.0)
    array, names = frbus_shocks(cases)
    shocks = {name: bimets.StochasticDisturbance("MATRIX", array[:, :, at].T.copy()) for at, name in enumerate(names)}
    options = {"coefficients": {}, "time_range": SPAN, "constant_adjustments": added, "replicas": 1000, **NEWTON}

    def work() -> Any:
        found = bimets.stochastic_simulate(model, disturbances=shocks, **options)
        return moments(found, sorted(found.baseline))

    return work


def multipliers(cases: Path) -> Work:
    model = bound(cases / "frbus")
    added = read(cases / "frbus" / "tracking_add_factors.csv", 0.0)
    options = {"coefficients": {}, "time_range": SPAN, "constant_adjustments": added, **NEWTON}
    return lambda: bimets.multiplier_matrix(model, targets=TARGETS, instruments=INSTRUMENTS, **options).matrix


def morning(cases: Path) -> Work:
    """On the years that matter alone, which spares bimets some time."""
    model = bimets.bind_model_data(bimets.load_model(model_file=cases / "frbus" / "model.mdl"), recent(cases, "data"))
    shock, tracking = (recent(cases, f"{name}_add_factors") for name in ("rate_shock", "tracking"))
    array, names = frbus_shocks(cases)
    shocks = {name: bimets.StochasticDisturbance("MATRIX", array[:, :, at].T.copy()) for at, name in enumerate(names)}
    options = {"coefficients": {}, "time_range": SPAN, "constant_adjustments": tracking, **NEWTON}

    def work() -> Any:
        scenarios = [options | {"time_range": (*SPAN[:2], *end), "constant_adjustments": shock} for end in ENDS]
        found = [bimets.simulate(model, **each)["xgdp"].values[-1] for each in scenarios]
        found += [
            bimets.stochastic_simulate(model, disturbances=shocks, replicas=1000, **options)["xgdp"].sd.values[-1]
        ]
        for instruments, targets in QUESTIONS:
            matrix = bimets.multiplier_matrix(model, instruments=instruments, targets=targets, **options).matrix
            found += [np.asarray(matrix)[0, 0]]
        return found

    return work


def recent(cases: Path, name: str) -> dict[str, Any]:
    return read(cases / "frbus" / f"{name}.csv", years=slice("2035Q1", "2050Q4"))


def klein(cases: Path) -> Work:
    model = bound(cases / "klein1")
    shocks = {name: bimets.StochasticDisturbance("NORMAL", (0.0, 1.0)) for name in ("cn", "i", "w1")}
    options = {"coefficients": bimets.estimate(model), "time_range": (1921, 1, 1941, 1), "replicas": 100_000}
    options |= NEWTON

    def work() -> Any:
        found = bimets.stochastic_simulate(model, disturbances=shocks, **options)
        return moments(found, sorted(found.baseline))

    return work


def estimation(cases: Path) -> Work:
    model = bound(cases / "martin")

    def work() -> Any:
        found = bimets.estimate(model)
        return [found[name].coefficients[key] for name in sorted(found) for key in sorted(found[name].coefficients)]

    return work


if __name__ == "__main__":
    serve(
        {
            "scenario": lambda cases: rate_shock(cases, "frbus", SPAN),
            "leads": lambda cases: rate_shock(cases, "frbus_leads", (2040, 1, 2042, 1)),
            "replications": replications,
            "multipliers": multipliers,
            "morning": morning,
            "klein": klein,
            "estimation": estimation,
        }
    )

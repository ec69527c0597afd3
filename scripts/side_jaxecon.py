"""The benchmark's work, done by jaxecon through its public calls. Variables are in alphabetical order."""

import functools
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import ENDS, INSTRUMENTS, QUESTIONS, TARGETS, WORLD_BANK, Work, frbus_shocks, measured, serve

import jaxecon as je

DEVICE = os.environ.get("BENCHMARK_DEVICE") or None
MARTIN: dict[str, Any] = {"start": "2016Q1", "end": "2018Q4", "device": DEVICE}


def load(cases: Path, name: str) -> tuple[Any, pd.DataFrame]:
    return je.read_model(cases / name / "model.mdl"), je.read_data(cases / name.removesuffix("_leads") / "data.csv")


def frbus(cases: Path, added: str, name: str = "frbus", end: str = "2045Q4") -> dict[str, Any]:
    model, data = load(cases, name)
    frame = je.read_data(cases / name / f"{added}_add_factors.csv")
    return {"fit": model, "data": data, "start": "2040Q1", "end": end, "add_factors": frame, "device": DEVICE}


def alphabetical(*frames: pd.DataFrame) -> Any:
    return np.squeeze([frame.to_numpy()[:, np.argsort(frame.columns.to_numpy(str))] for frame in frames])


def rate_shock(cases: Path, name: str, end: str) -> Work:
    arguments = frbus(cases, "rate_shock", name, end)
    order = np.argsort(arguments["fit"].endogenous)
    return lambda: je.simulate(**arguments).paths.to_numpy()[:, order]


def world_bank(cases: Path) -> Work:
    model = je.read_model(cases.parent / WORLD_BANK)
    data = je.read_data(cases.parent / WORLD_BANK)
    data = je.adjust(data, "WLDFCRUDE_PETRO", 2025, 2040, percent=20)
    order = np.argsort(model.endogenous)
    return lambda: je.simulate(model, data, 2016, 2040, device=DEVICE).paths.to_numpy()[:, order]


def moments(**arguments: Any) -> Any:
    found = je.stochastic_simulate(**arguments)
    if found.failed:
        raise SystemExit(f"{found.failed} replications failed")
    return alphabetical(found.mean, found.std)


def replications(cases: Path, cores: int | None = None) -> Work:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    return functools.partial(moments, **frbus(cases, "tracking"), shocks=je.GivenShocks(*frbus_shocks(cases)))


def million(cases: Path) -> Work:
    shocks = je.Bootstrap(pd.read_csv(cases / "frbus" / "historical_shocks.csv", index_col=0))
    arguments = frbus(cases, "tracking")
    return lambda: je.stochastic_simulate(**arguments, replications=10**6, shocks=shocks).failed


def multipliers(cases: Path) -> Work:
    arguments = frbus(cases, "tracking")
    return lambda: je.multipliers(**arguments, instruments=INSTRUMENTS, targets=TARGETS).matrix.to_numpy()


def morning(cases: Path) -> Work:
    tracking = frbus(cases, "tracking")
    shock: Any = tracking | {"add_factors": je.read_data(cases / "frbus" / "rate_shock_add_factors.csv")}

    def work() -> Any:
        found = [je.simulate(**shock | {"end": end}).paths["xgdp"].iloc[-1] for end in ENDS]
        found += [je.stochastic_simulate(**tracking, shocks=je.GivenShocks(*frbus_shocks(cases))).std["xgdp"].iloc[-1]]
        for instruments, targets in QUESTIONS:
            found += [je.multipliers(**tracking, instruments=instruments, targets=targets).matrix.iloc[0, 0]]
        return found

    return work


def novelty(cases: Path) -> Work:
    """For 60 calls with a random horizon and random lists, how much longer each takes than its repeat."""
    arguments = frbus(cases, "tracking")
    random = np.random.default_rng(0)
    model = arguments["fit"]
    start = pd.Period("2040Q1")
    arguments["add_factors"] = je.tracking_add_factors(model, arguments["data"], start, start + 59)
    shocks = je.Bootstrap(pd.read_csv(cases / "frbus" / "historical_shocks.csv", index_col=0) / 4)

    def calls() -> list[Work]:
        own = arguments | {"end": start + int(random.integers(60))}
        instruments, targets = (
            random.choice(names, random.integers(1, 7), replace=False).tolist()
            for names in ([*model.endogenous, *model.exogenous], model.endogenous)
        )
        return [
            lambda: je.simulate(**own),
            lambda: je.multipliers(**own, instruments=instruments, targets=targets),
            lambda: je.stochastic_simulate(**own, replications=200, shocks=shocks, variables=targets),
        ]

    def work() -> Any:
        times = [measured(call, 1e-9)[1:] for _ in range(21) for call in calls()]
        return [first - repeat for first, repeat in times[3:]]  # the first use of each verb is not in question

    return work


def attribution(cases: Path, one_by_one: bool) -> Work:
    """Of GDP. Each add-factor moves by a random share of its equation's usual disturbance, or by a hair without one."""
    arguments = frbus(cases, "tracking")
    model = arguments["fit"]
    base = je.simulate(**arguments)
    added = arguments["add_factors"].reindex(index=base.paths.index, columns=list(model.endogenous)).fillna(0.0)
    sizes = pd.read_csv(cases / "frbus" / "historical_shocks.csv", index_col=0).std().reindex(added.columns) / 10
    changes = sizes.fillna(1e-5).to_numpy() * np.random.default_rng(0).standard_normal(added.shape)
    scenario = je.simulate(**arguments | {"add_factors": added + changes})

    def alone(column: int) -> Any:
        own = added + changes * (np.arange(added.shape[1]) == column)
        return (je.simulate(**arguments | {"add_factors": own}).paths - base.paths)["xgdp"].to_numpy()

    if one_by_one:
        return lambda: np.array([alone(column) for column in range(added.shape[1])])
    every = list(model.endogenous)
    return lambda: je.attribute(scenario, base, "xgdp").table["add-factor"].reindex(columns=every).fillna(0.0).T


def klein(cases: Path) -> Work:
    """The peer draws independent standard normals, so these are too."""
    model, data = load(cases, "klein1")
    sigma = pd.DataFrame(np.eye(3), model.behavioral, model.behavioral)
    fit = je.Fit.from_estimates(model, je.estimate(model, data).params, sigma=sigma)
    return functools.partial(moments, fit=fit, data=data, start=1921, end=1941, replications=100_000, device=DEVICE)


def estimation(cases: Path) -> Work:
    model, data = load(cases, "martin")
    own = sorted((name, key) for name in model.behavioral for key in model.equations[name].weights)
    return lambda: je.estimate(model, data).params[own].to_numpy()


def martin(cases: Path, what: str, derivative: str = "autodiff") -> Work:
    model, data = load(cases, "martin")
    fit = je.estimate(model, data)
    chosen: dict[str, Any] = {"instruments": ["NCR", "GC", "WPCOM"], "targets": ["Y", "LUR", "PTM"]}
    return {
        "errors": lambda: je.multipliers(fit, data, **MARTIN, **chosen, derivative=derivative).std_errors,
        "roots": lambda: je.roots(fit, data, "2018Q4", device=DEVICE).table[["modulus", "modulus_se"]],
        "forecast": lambda: je.forecast(fit, data, **MARTIN).interval(),
    }[what]


def control(cases: Path, gradient: bool) -> Work:
    """A loss over 40 quarters, or its gradient in all 11,360 add-factors."""
    import jax

    model, data = load(cases, "frbus")
    span = ("2040Q1", "2049Q4")
    columns = [model.endogenous.index(name) for name in TARGETS[1:]]
    added = je.tracking_add_factors(model, data, *span)
    added.loc[added.index[:4], "eco"] -= 0.004
    function = je.as_function(model, data, *span, add_factors=added, device=DEVICE)

    def loss(add_factors: Any) -> Any:
        return (function(add_factors=add_factors)[:, columns] ** 2).sum()

    compiled = jax.jit(jax.grad(loss) if gradient else loss)
    start = function.inputs["add_factors"]

    def work() -> Any:
        with jax.enable_x64(True):
            return np.asarray(compiled(start))

    return work


def horizon(cases: Path, quarters: int) -> Work:
    """The rate shock with leads, on the add-factors that track the baseline."""
    model, data = load(cases, "frbus_leads")
    start = pd.Period("2040Q1")
    added = je.tracking_add_factors(model, data, start, start + quarters - 1)
    added.loc[start, "rffintay"] += 1
    return lambda: je.simulate(model, data, start, start + quarters - 1, add_factors=added, device=DEVICE).paths


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*own current value")  # of two equations of MARTIN
    serve(
        {
            "scenario": functools.partial(rate_shock, name="frbus", end="2045Q4"),
            "leads": functools.partial(rate_shock, name="frbus_leads", end="2042Q1"),
            "world bank": world_bank,
            "replications": replications,
            "one core": functools.partial(replications, cores=1),
            "two cores": functools.partial(replications, cores=2),
            "million": million,
            "multipliers": multipliers,
            "morning": morning,
            "novelty": novelty,
            "attribution": functools.partial(attribution, one_by_one=False),
            "one by one": functools.partial(attribution, one_by_one=True),
            "klein": klein,
            "estimation": estimation,
            **{what: functools.partial(martin, what=what) for what in ("errors", "roots", "forecast")},
            **{way: functools.partial(martin, what="errors", derivative=way) for way in ("forward", "central")},
            "loss": functools.partial(control, gradient=False),
            "gradient": functools.partial(control, gradient=True),
            **{f"{count} quarters": functools.partial(horizon, quarters=count) for count in (60, 120, 240)},
        }
    )

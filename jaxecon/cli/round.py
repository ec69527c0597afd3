"""`round`: a forecast round from a TOML file."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import jaxecon as je
from jaxecon.cli.options import Args, command
from jaxecon.cli.outputs import check_destinations
from jaxecon.cli.round_file import read_round
from jaxecon.errors import DataError, JaxeconError, warn

_SUFFIXES = {"workbook": (".xlsx",), "report": (".html", ".htm"), "scenarios": (".json",)}


def add_commands(commands: Any) -> None:
    add = command(commands, "round", run_round, "run a forecast round from a TOML file", "FILE").add_argument
    add("file", metavar="FILE", help="such as round.toml; the paths in it are relative to it")
    add("--no-cache", action="store_true", help="neither read nor write the cache of compiled programs")


@contextlib.contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except JaxeconError as error:
        message = str(error).replace("sample=(first, last)", "sample = [FIRST, LAST]")
        raise type(error)(f"{where}: {message}") from None


def run_round(args: Args) -> None:
    from jaxecon.model.model import fold_case

    file = args.file
    plan = read_round(file)

    def beside(path: str) -> str:
        return os.path.join(os.path.dirname(file), os.path.expanduser(path))

    inputs: dict[str, str] = {key: beside(plan[key]) for key in ("model", "fit", "data") if key in plan}
    outputs = {key: beside(path) for key, path in plan.get("output", {}).items()}
    with _within(f"{file}, [output]"):
        check_destinations(args, [(path, _SUFFIXES[key]) for key, path in outputs.items()], [file, *inputs.values()])
    scenarios = [base := _baseline(plan, inputs, file)]
    for number, each in enumerate(plan.get("scenario", ()), 1):
        with _within(f"{file}, [[scenario]] {number}"):
            scenarios.append(_changed(base.derive(each["name"]), each["changes"]))
    for scenario in scenarios:  # solved here, so that a failure names its scenario
        with _within(f"{file}, solving {scenario.name}"):
            paths = scenario.paths
    with _within(f"{file}, [briefing]"):
        table = je.briefing(scenarios, **plan["briefing"])
    names = plan["briefing"]["variables"]
    names = fold_case(base.fit.model, [names] if isinstance(names, str) else list(names))
    _write(outputs, scenarios, table, [name for name in dict.fromkeys(names) if name in paths])
    print(
        table.to_string(float_format="{:.2f}".format, na_rep=""),
        *(f"Wrote {path}" for path in outputs.values()),
        sep="\n",
    )


def _baseline(plan: dict[str, Any], inputs: dict[str, str], file: str) -> Any:
    with _within(file):
        fit: Any = je.load_fit(inputs["fit"]) if "fit" in inputs else je.read_model(inputs["model"])
    with _within(f"{file}, [read]"):
        data = je.read_data(inputs["data"], **plan.get("read", {}))
    with _within(f"{file}, [estimate]"):
        if "estimate" in plan:
            if "fit" in inputs and "method" not in plan["estimate"]:
                raise DataError("to estimate a saved fit again, give method too.")
            fit = je.estimate(fit, data, **plan["estimate"])
        elif "model" in inputs and any(fit.equations[name].stored is None for name in fit.behavioral):
            raise DataError('the model has coefficients, so this table is needed, with a method such as "ols".')
    with _within(file):
        base = je.Scenario(
            fit, data, plan["start"], plan["end"], plan.get("name", "baseline"), labels=plan.get("labels")
        )
    with _within(f"{file}, [extend]"):
        base = base.extend(**plan["extend"]) if "extend" in plan else base
    with _within(f"{file}, keep_published"):
        if (kept := plan.get("keep_published")) is not None:
            base = base.keep_published(None if kept is True else kept or [])
    with _within(f"{file}, [carry_residuals]"):
        base = base.carry_residuals(**plan["carry_residuals"]) if "carry_residuals" in plan else base
    with _within(f"{file}, [[changes]]"):
        base = _changed(base, plan.get("changes", []))
    with _within(f"{file}, [condition]"):
        return base.condition(**plan["condition"]) if "condition" in plan else base


def _changed(scenario: Any, changes: list[dict[str, Any]]) -> Any:
    for number, change in enumerate(changes, 1):
        (verb,) = change.keys() & {"adjust", "shift", "hold"}
        with _within(f"change {number}"):
            if verb == "shift" and "percent" in change:
                raise DataError("shift takes by or to, not percent.")
            scenario = getattr(scenario, verb)(change[verb], **{key: change[key] for key in change if key != verb})
    return scenario


def _write(outputs: dict[str, str], scenarios: list[Any], table: Any, endogenous: list[str]) -> None:
    import pandas as pd

    base, *others = scenarios
    if "workbook" in outputs:
        assumptions = pd.concat([each.assumptions for each in scenarios]).drop_duplicates()
        sheets = {"Briefing": table, "Assumptions": assumptions.set_index("scenario")}
        if endogenous:
            sheets |= {f"Why {each.name}": je.attribute(each, base, endogenous).table for each in others}
        je.write_data(sheets, outputs["workbook"])
    if "scenarios" in outputs:
        je.save_scenarios(scenarios, outputs["scenarios"])
    if "report" in outputs:
        for section, reason in je.report(scenarios, outputs["report"], variables=endogenous or None).failures.items():
            warn(f"the section {section} was not computed: {reason}")

"""`check`: the structure of a model, and what the data lack for a run. It loads no JAX."""

from collections.abc import Iterator
from typing import Any

from jaxecon.cli.estimation_flags import estimation_arguments
from jaxecon.cli.inputs import CommandInputs
from jaxecon.cli.options import Args, given, verb
from jaxecon.errors import DataError, JaxeconError, listing, suggest

_SHOWN = 20
_SOLVING_METHODS = {"live", "five", "fiml"}


def add_commands(commands: Any) -> None:
    about = "show the structure of a model, and what the data lack for a run"
    parser = verb(commands, "check", check, about, when="optional", tables=())
    parser.add_argument("--kind", choices=("dynamic", "static", "residual"), help="of the run (default dynamic)")


def check(args: Args) -> None:
    ranged = given(args, "start", "end", "kind", "add_factors", "exogenize", "adjust", "terminal")
    if ranged and None in (args.data, args.start, args.end):
        raise DataError("to check a run, give DATA, --start and --end.")
    inputs = CommandInputs(args)
    estimated = inputs.needs_estimates()
    if args.data is None and inputs.estimation_flags:
        raise DataError(f"to check {listing(inputs.estimation_flags)}, give DATA.")
    print("\n".join(_structure(inputs)))
    if args.data is None:
        return
    lines, faults = _coverage(inputs)
    print("\n".join(lines))
    if ranged:
        faults = _run_faults(inputs)
    if estimated:
        faults += _estimation_faults(inputs)
    if faults:
        more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
        raise DataError("\n  ".join(["a run could not be made:", *faults[:_SHOWN], *more]))
    if estimated:
        print("The data suffice to estimate the model.")
    if ranged:
        print(f"The data suffice for a {args.kind or 'dynamic'} run from {args.start} to {args.end}.")


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def _structure(inputs: CommandInputs) -> Iterator[str]:
    model = inputs.model
    size = len(model.endogenous)
    behavioral = len(model.behavioral)
    kinds = f"{behavioral} behavioral, {_count(size - behavioral, 'identity', 'identities')}"
    yield f"{inputs.args.model}: {_count(size, 'equation')} ({kinds}){', a saved fit' * (inputs.saved is not None)}"
    yield f"  {len(model.exogenous)} exogenous: {listing(model.exogenous, 12) or 'none'}"
    if model.add_factors or model.innovations or model.labels:
        parts = (model.add_factors, "declared add-factor"), (model.innovations, "innovation"), (model.labels, "label")
        yield "  " + ", ".join(_count(len(found), what) for found, what in parts if found)
    forward = "; all periods are solved together" * model.forward_looking
    yield f"  longest lag {_longest_lag(inputs)}, longest lead {model.max_lead}{forward}"
    for block in model.blocks:
        kind = "simultaneous" if block.simultaneous else "recursive"
        feedback = f"; feedback: {listing(block.feedback)}" * block.simultaneous
        yield f"  {len(block)} {kind}: {listing(block)}{feedback}"


def _longest_lag(inputs: CommandInputs) -> int:
    """A lag of a year counts as one period, unless there are data to say how many it is."""
    from jaxecon.model.model import is_undated
    from jaxecon.runs.dating import dated_model
    from jaxecon.runs.history import data_table

    if inputs.args.data is None or not is_undated(inputs.model):
        return inputs.model.max_lag
    return dated_model(inputs.model, data_table(inputs.data, inputs.args.start)).max_lag


def _coverage(inputs: CommandInputs) -> tuple[list[str], list[str]]:
    """Lines on the periods that the model's series lack, and the faults that would stop a run over any range."""
    import numpy as np

    from jaxecon.runs.dating import dated_model
    from jaxecon.runs.history import History, data_table

    table = data_table(inputs.data, inputs.args.start)
    model = dated_model(inputs.model, table)
    history = History.read(model, table, table.first, table.last - table.first + 1)
    label = table.calendar.label
    lacking: dict[str, list[str]] = {}
    for name, column in history.column.items():
        missing = ~np.isfinite(history.values[:, column])
        edges = table.first + np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        spans = [label(first) + f" to {label(stop - 1)}" * int(stop - first > 1) for first, stop in edges]
        if spans:
            lacking.setdefault("at all" if missing.all() else f"in {listing(spans, 4)}", []).append(name)
    extent = f"{table.calendar.name}, {label(table.first)} to {label(table.last)}"
    lines = [f"{inputs.args.data}: {len(table.names)} series, {extent}"]
    lines += [f"  no values {when}: {listing(names)}" for when, names in list(lacking.items())[:_SHOWN]]
    if len(lacking) > _SHOWN:
        lines.append(f"  and gaps in {sum(map(len, list(lacking.values())[_SHOWN:]))} more series")
    unused = table.unused(list(history.column))
    absent = lacking.get("at all", [])
    needed = {name for equation in model.equations.values() for name in {*equation.variables} - equation.dispensable}
    faults = [
        f"the data have no values of {name}{f' ({model.labels[name]})' if name in model.labels else ''}."
        + suggest(name, unused)
        for name in absent
        if name in needed and name not in model.equations
    ]
    return lines, faults


def _run_faults(inputs: CommandInputs) -> list[str]:
    """The missing values of each series, found by the test that the run itself would make."""
    import numpy as np

    from jaxecon.estimation.fit import as_fit, estimation_of
    from jaxecon.runs.history import data_table
    from jaxecon.runs.options import Options
    from jaxecon.runs.run import Run

    args = inputs.args
    fit = as_fit(inputs.model if inputs.saved is None else inputs.saved)
    options = inputs.scenario(args.start, args.end)
    table = data_table(options.pop("data"), args.start)
    estimation_of(fit).check_calendar(table.calendar)
    known = np.nan_to_num(estimation_of(fit).coefficients) if inputs.saved is None else estimation_of(fit).coefficients
    first, count = table.calendar.span(args.start, args.end)
    run = Run.over(fit.model, known, table, first, count, Options(**options), **given(args, "kind"))
    run.with_coefficients()
    return list(run.history.describe(run.gaps()).values())


def _estimation_faults(inputs: CommandInputs) -> list[str]:
    """The methods that solve the model need JAX, so OLS stands in for them, as it does for their first step."""
    options = estimation_arguments(inputs.args, inputs.model)
    method = options.get("method", "ols")
    if _SOLVING_METHODS.intersection(method.values() if isinstance(method, dict) else [method]):
        options = {name: options[name] for name in ("sample", "start_values") if name in options}
    try:
        inputs.estimate(options)
    except JaxeconError as error:
        return [str(error)]
    return []

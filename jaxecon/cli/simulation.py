"""`simulate`, `tracking` and `stochastic`."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jaxecon as je
from jaxecon.cli import values
from jaxecon.cli.inputs import CommandInputs
from jaxecon.cli.options import COUNT, NAMES, SWITCH, TEXTS, Args, add_shocks, given, list_flag, verb
from jaxecon.cli.outputs import Outputs
from jaxecon.errors import DataError, JaxeconError, warn


def add_commands(commands: Any) -> None:
    tables = ("paths", "tidy", "residuals", "goodness_of_fit", "terminal_sensitivity")
    add = verb(commands, "simulate", simulate, "solve the model over a range of periods", tables=tables).add_argument
    add("--kind", choices=("dynamic", "static", "residual"), help="where lags come from (default dynamic)")
    add("--variables", **NAMES, help="give only these")
    add(
        "--news",
        metavar="PERIOD",
        help="the changes of --adjust become known in this period, and by default start in it",
    )
    add("--compare", choices=("difference", "percent"), help="give the paths against those without --adjust")

    about = "find the add-factors with which the model replays its data"
    verb(commands, "tracking", tracking, about, tables=("add_factors",), scenario=("--add-factors", "--exogenize"))

    statistics = ("mean", "std", "min", "max", "bias", "mean_std_errors")
    more = ("tidy", *statistics, "changes", "paths", "failures", "disturbance_statistics", "goodness_of_fit")
    parser = verb(commands, "stochastic", stochastic, "solve the model many times with random shocks", tables=more)
    add = parser.add_argument
    add("--replications", **COUNT, help="default 1000")
    add_shocks(parser)
    add("--kind", choices=("dynamic", "static"), help="where lags come from (default dynamic)")
    add("--variables", **NAMES, help="give only these")
    add("--expressions", **TEXTS, metavar="[LABEL=]EXPRESSION", help="such as 'growth=TSDELTAP(y)' or 'y < 60'")
    add("--quantiles", **list_flag("P"), help="probabilities, such as 0.05 0.95")
    add("--percent-changes", **SWITCH, help="also give statistics of each replication's percent changes")
    add("--antithetic", **SWITCH, help="draw in pairs of opposite sign")
    add("--control-variates", **SWITCH, help="take from the mean the noise that the linearised model explains")
    add("--anticipated", **SWITCH, help="in a model with leads, all shocks are known from the start")
    add("--memory", type=float, metavar="MB", help="quantiles are exact while the paths fit this (default 256)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def simulate(args: Args) -> None:
    from jaxecon.runs.arguments import endogenous_names

    outputs = Outputs(args)
    inputs = CommandInputs(args)
    if args.compare and not args.adjust:
        raise DataError("--compare sets a run with --adjust against one without, so it needs --adjust.")
    if args.news and not args.adjust:
        raise DataError("--news dates the changes of --adjust, so it needs --adjust.")
    if args.news and "terminal_sensitivity" in dict(outputs.tables):
        raise DataError("the table terminal_sensitivity is that of a run without --news.")
    names = endogenous_names("variables", args.variables, inputs.model)
    shared = _with_news(inputs) if args.news else inputs.shared()
    run = je.simulate(**shared, **given(args, "kind"))
    paths = run.paths[names]
    result = run if args.variables is None else run.paths[names]
    if args.compare:
        try:
            base = je.simulate(inputs.fit, **inputs.baseline(), **given(args, "start", "end", "kind"))
        except JaxeconError as error:
            raise type(error)(
                f"in the baseline of --compare, which is the same run without --adjust: {error}"
            ) from None
        paths = result = je.compare(run, base, percent=args.compare == "percent", variables=names)
        inputs.notes.append(f"Scenario minus baseline{', in percent of the baseline' * (args.compare == 'percent')}.")
    outputs.deliver(
        result,
        inputs.notes,
        paths=lambda: paths,
        tidy=lambda: (table := run.to_frame())[table["variable"].isin(names)],
        residuals=lambda: run.residuals[names],
        goodness_of_fit=lambda: je.goodness_of_fit(run.paths[names], inputs.data),
        terminal_sensitivity=lambda: je.terminal_sensitivity(**shared, variables=names),
    )


def _with_news(inputs: CommandInputs) -> dict[str, Any]:
    """The arguments of a run that starts on the baseline."""
    args = inputs.args
    first, count = inputs.calendar.span(args.start, args.end)
    if not 0 <= inputs.calendar.ordinal(args.news) - first < count:
        raise DataError(f"--news {args.news} lies outside the run, from {args.start} to {args.end}.")
    later = inputs.scenario(args.news, args.end)
    news = {args.news: {name: later[name] for name in ("data", "add_factors") if name in later}}
    return {**inputs.baseline(), **given(args, "start", "end"), "news": news, "fit": inputs.fit}


def tracking(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    found = je.tracking_add_factors(**inputs.shared())
    outputs.deliver(found, inputs.notes, add_factors=lambda: found)


def stochastic(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    levels = [values.number("--quantiles", text) for text in args.quantiles or ()]
    if wrong := [level for level in levels if not 0 <= level <= 1]:
        raise DataError(f"--quantiles takes probabilities from 0 to 1, not {wrong[0]:g}.")
    if levels and outputs.tables and "tidy" not in dict(outputs.tables):
        raise DataError("--quantiles adds columns to the table tidy, which --output does not ask for.")
    expressions = values.settings("--expressions", args.expressions or ())
    options = inputs.draws() | given(args, "kind", "variables", "control_variates", "anticipated", "memory")
    options |= {"expressions": {label: label if text is None else text for label, text in expressions.items()}}
    options |= inputs.shared()
    tables = dict(outputs.tables)
    if args.percent_changes and tables and not tables.keys() & {"tidy", "changes"}:
        warn("--percent-changes has no effect: --output asks for neither of the tables tidy and changes.")
    options["percent_changes"] = bool(args.percent_changes) or "changes" in tables
    with _client(args.scheduler) as client:
        run = je.stochastic_simulate(**options, keep_paths="paths" in tables, client=client)
    quantiles = {level: run.quantile(level) for level in levels}
    if any(run.quantile_error(level).to_numpy().any() for level in levels):
        worst = max((run.quantile_error(level) / run.std).max().max() for level in levels)
        warn(f"the paths exceed --memory, so quantiles come from bins: within {worst:.2g} standard deviations.")

    from jaxecon.display import Summary

    parts = [Summary(f"Quantile {level:g}", [("", table)], whole=False) for level, table in quantiles.items()]
    outputs.deliver(
        run,
        inputs.notes,
        shown=None if outputs.tables else "\n\n".join(map(str, [run, *parts])),
        tidy=lambda: run.to_frame().assign(**{f"q{q:g}": table.to_numpy().ravel() for q, table in quantiles.items()}),
        changes=lambda: run.changes.to_frame(),
        goodness_of_fit=lambda: je.goodness_of_fit(run.mean, run.actual),
    )


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would look for a cluster elsewhere, or start one
        raise DataError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        from dask.distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise DataError("--scheduler needs Dask: pip install 'jaxecon[cluster]'.") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet. Waiting for one.")
        try:
            yield client
        except (KilledWorker, FutureCancelledError, OSError, ImportError) as error:
            raise DataError(f"the cluster at {address} did not finish the run: {error}") from None

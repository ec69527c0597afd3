"""Multipliers, roots and forecasts, and their comparisons with approximations."""

from typing import Any

import jaxecon as je
from jaxecon.cli import values
from jaxecon.cli.inputs import CommandInputs
from jaxecon.cli.messages import renamed
from jaxecon.cli.options import COUNT, NAMES, NUMBER, SWITCH, Args, FlagParser, add_shocks, given, list_flag, verb
from jaxecon.cli.outputs import Outputs
from jaxecon.errors import DataError

_ROUTE = ("derivative", "step", "coefficient_step")
_INSTRUMENTS = "--instruments NAME ..."


def add_commands(commands: Any) -> None:
    matrices = ("tidy", "matrix", "std_errors", "cov")
    about = "delay or sustained multipliers, with standard errors"
    parser = verb(commands, "multipliers", multipliers, about, _INSTRUMENTS, tables=matrices)
    _add_effects(parser)
    parser.add_argument("--kind", choices=("dynamic", "static"), help="where lags come from (default dynamic)")
    parser.add_argument("--sustained", **SWITCH, help="the instrument changes from a period on, not in it alone")
    _add_level(parser)
    _add_route(parser)

    about = "impact, delay and sustained multipliers on one period"
    parser = verb(commands, "multiplier-table", multiplier_table, about, _INSTRUMENTS, when="period")
    _add_effects(parser)
    parser.add_argument("--delays", **COUNT, help="how many periods back (default 2)")
    parser.add_argument("--replications", **COUNT, help="measure the inconsistency too, on this many")
    parser.add_argument("--seed", **COUNT, help="of the random numbers (default 0)")

    about = "where a sustained change takes a stable model"
    parser = verb(commands, "long-run-multipliers", long_run, about, _INSTRUMENTS, when="period", tables=matrices)
    _add_effects(parser)
    _add_relative(parser)
    _add_level(parser)

    about = "the coefficients of the reduced form"
    tables = ("tidy", "matrix", "std_errors", "sigma")
    parser = verb(commands, "reduced-form", reduced_form, about, when="period", tables=tables)
    parser.add_argument("--targets", **NAMES, help="endogenous variables (default all)")

    about = "characteristic roots with standard errors, and a test of stability"
    derivatives = ("tidy", "modulus_derivatives", "period_derivatives")
    parser = verb(commands, "roots", roots, about, when="period", tables=derivatives)
    _add_relative(parser)
    _add_route(parser)

    errors = ("tidy", "paths", "std_errors", "disturbance_std_errors", "coefficient_std_errors", "shares")
    parser = verb(commands, "forecast", forecast, "a forecast with standard errors", tables=errors)
    parser.add_argument("--variables", **NAMES, help="give only these")
    _add_level(parser)
    _add_route(parser)

    about = "the error of finite differences, by step and solver tolerance"
    parser = verb(commands, "compare-derivatives", compare_derivatives, about, _INSTRUMENTS)
    _add_effects(parser)
    parser.add_argument("--steps", **list_flag("X"), help="relative steps (default 1e-1 to 1e-10)")
    parser.add_argument("--tols", **list_flag("X"), help="solver tolerances (default 1e-4 1e-8 1e-12)")

    parser = verb(commands, "compare-std-errors", compare_std_errors, "Monte Carlo beside analytic forecast errors")
    parser.add_argument("--variables", **NAMES, help="give only these")
    parser.add_argument("--replications", **COUNT, nargs="+", help="default 50 500 5000 50000")
    add_shocks(parser)


def _add_effects(parser: FlagParser) -> None:
    text = "exogenous variables, or endogenous ones standing for their add-factors"
    parser.add_argument("--instruments", **NAMES, required=True, help=text)
    parser.add_argument("--targets", **NAMES, help="endogenous variables (default all)")


def _add_relative(parser: FlagParser) -> None:
    parser.add_argument("--relative", **SWITCH, help="relative to the growth path, not in levels")


def _add_level(parser: FlagParser) -> None:
    parser.add_argument("--level", **NUMBER, help="add the bounds of intervals at this level, such as 0.95")


def _add_route(parser: FlagParser) -> None:
    parser.add_argument("--derivative", metavar="KIND", help="autodiff (default), or forward or central differences")
    parser.add_argument("--step", **NUMBER, help="the relative step of differences")
    parser.add_argument("--coefficient-step", **NUMBER, help="that in the coefficients")


def _route(args: Args) -> dict[str, Any]:
    if args.derivative in (None, "autodiff") and given(args, "step", "coefficient_step"):
        raise DataError("--step and --coefficient-step apply to --derivative forward or central.")
    return given(args, *_ROUTE)


def _with_intervals(args: Args, function: Any, **options: Any) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    if args.level is not None and not 0 < args.level < 1:
        raise DataError(f"--level must be between 0 and 1, such as 0.95, not {args.level:g}.")
    if args.level is not None and outputs.tables and "tidy" not in dict(outputs.tables):
        raise DataError("--level adds columns to the table tidy, which --output does not ask for.")
    result = function(**inputs.shared(), **options)
    if args.level is None:
        outputs.deliver(result, inputs.notes)
    else:
        lower, upper = (bound.to_numpy().ravel() for bound in result.interval(args.level))
        table = result.to_frame().assign(lower=lower, upper=upper)
        outputs.deliver(result if outputs.tables else table, inputs.notes, tidy=lambda: table)


def multipliers(args: Args) -> None:
    _with_intervals(args, je.multipliers, **given(args, "instruments", "targets", "sustained", "kind"), **_route(args))


def long_run(args: Args) -> None:
    _with_intervals(args, je.long_run_multipliers, **given(args, "instruments", "targets", "relative"))


def forecast(args: Args) -> None:
    _with_intervals(args, je.forecast, **given(args, "variables"), **_route(args))


def multiplier_table(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    last = inputs.calendar.ordinal(args.period)
    delays = 2 if args.delays is None else max(args.delays, 0)
    options = inputs.scenario(inputs.calendar.period(last - delays), args.period)
    options |= given(args, "period", "instruments", "targets", "delays", "replications", "seed")
    outputs.deliver(je.multiplier_table(inputs.fit, **options), inputs.notes)


def reduced_form(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    outputs.deliver(je.reduced_form(**inputs.shared(), **given(args, "targets")), inputs.notes)


def roots(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    result = je.roots(**_route(args), **given(args, "relative"), **inputs.shared())
    outputs.deliver(result, inputs.notes, shown=result)


def compare_derivatives(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    sizes = given(args, "steps", "tols")
    options: dict[str, Any] = {
        name: [values.number(f"--{name}", text) for text in texts] for name, texts in sizes.items()
    }
    with renamed(step="--steps", tol="--tols"):
        table = je.compare_derivatives(**inputs.shared(), **given(args, "instruments", "targets"), **options)
    outputs.deliver(table, inputs.notes)


def compare_std_errors(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    outputs.deliver(
        je.compare_std_errors(**inputs.draws(), **inputs.shared(), **given(args, "variables")), inputs.notes
    )

"""`target` and `optimize`."""

from typing import Any

import jaxecon as je
from jaxecon.cli import values
from jaxecon.cli.inputs import CommandInputs
from jaxecon.cli.options import COUNT, NUMBER, SWITCH, TEXTS, Args, add_shocks, given, list_flag, verb
from jaxecon.cli.outputs import Outputs
from jaxecon.errors import DataError, warn

_WEIGHTS = list_flag("NAME=X")
_BOUNDED = list_flag("NAME[=LOW:HIGH]")
_WHEN: dict[str, Any] = list_flag("NAME=FIRST:LAST") | {"help": "the periods in which an instrument may move"}
_INSTRUMENTS = "exogenous variables, or endogenous ones standing for their add-factors; either bound may be left out"


def add_commands(commands: Any) -> None:
    about = "find the instruments that put variables on given paths"
    usage = "--targets FILE --instruments NAME ..."
    tables = ("tidy", "instruments", "changes", "std_errors", "paths", "misses", "data", "add_factors")
    add = verb(commands, "target", target, about, usage, when="optional", tables=tables).add_argument
    add(
        "--targets",
        dest="target_file",
        metavar="FILE",
        required=True,
        help="a table of variables or expressions; it gives the default range",
    )
    add("--instruments", **_BOUNDED, required=True, help=_INSTRUMENTS)
    add("--when", **_WHEN)
    add("--kind", choices=("dynamic", "static"), help="where lags come from (default dynamic)")
    add("--weights", **_WEIGHTS, help="of squared changes, with more instruments than targets (default 1)")
    add("--target-weights", **_WEIGHTS, help="of squared misses, with fewer or where bounds bind (default 1)")

    about = "find the instruments, or the coefficients of a rule, that give the best objective"
    results = ("tidy", "instruments", "coefficients", "paths", "active", "starts", "data", "add_factors")
    parser = verb(commands, "optimize", optimize, about, "(--minimize | --maximize) EXPRESSION", tables=results)
    objective = parser.add_mutually_exclusive_group(required=True)
    add = parser.add_argument
    objective.add_argument("--minimize", metavar="EXPRESSION", help="summed over the periods")
    objective.add_argument("--maximize", metavar="EXPRESSION", help="likewise")
    add("--instruments", **_BOUNDED, help=_INSTRUMENTS)
    add("--when", **_WHEN)
    add("--coefficients", **_BOUNDED, help="those to choose, such as rate.r2=0:3")
    add(
        "--constraints", **TEXTS, metavar="COMPARISON", help="such as 'g - t <= 10' or 'g > 1 & g < 3', in every period"
    )
    add("--discount", **NUMBER, help="the weight of a period against the one before (default 1)")
    add("--starts", **COUNT, help="how many points to search from")
    add("--max-iterations", **COUNT, help="default 2000")
    add("--gradient-tol", **NUMBER, help="the relative gradient at which the search stops (default 1e-7)")
    add("--replications", **COUNT, help="take the objective in expectation, over this many draws")
    add_shocks(parser)
    add("--antithetic", **SWITCH, help="draw in pairs of opposite sign")
    add("--anticipated", **SWITCH, help="in a model with leads, all shocks are known from the start")
    add("--save", metavar="FIT.json", help="write the fit with the chosen coefficients")


def target(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    targets = inputs.table(args.target_file)
    options = inputs.scenario(args.start or targets.index[0], args.end or targets.index[-1])
    options["weights"] = values.numbers_by_name("--weights", args.weights)
    options["target_weights"] = values.numbers_by_name("--target-weights", args.target_weights)
    options["instruments"] = values.bounds("--instruments", args.instruments)
    options["when"] = values.spans_by_name("--when", args.when)
    result = je.target(inputs.fit, targets=targets, **options, **given(args, "start", "end", "kind"))
    outputs.deliver(result, inputs.notes, shown=result, add_factors=lambda: _add_factors(result))


def optimize(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    if args.save and not args.coefficients:
        raise DataError("--save writes the fit with the chosen coefficients, so it needs --coefficients.")
    if args.replications is None and args.shocks in (["normal"], ["none"]):  # which the library takes for its default
        warn("--shocks has no effect without --replications.")
    result = je.optimize(
        instruments=values.bounds("--instruments", args.instruments),
        when=values.spans_by_name("--when", args.when),
        coefficients=values.bounds("--coefficients", args.coefficients),
        **given(args, "minimize", "maximize", "constraints", "discount", "starts", "anticipated"),
        **given(args, "max_iterations", "gradient_tol"),
        **inputs.draws(),
        **inputs.shared(),
    )
    outputs.deliver(result, inputs.notes, shown=result, fit=result.fit, add_factors=lambda: _add_factors(result))


def _add_factors(result: Any) -> Any:
    """A table without columns could not be read back by --add-factors, so it is written as zeros."""
    added = result.add_factors
    return added.reindex(result.paths.index, columns=result.paths.columns, fill_value=0.0) if added.empty else added

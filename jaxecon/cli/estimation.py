"""`estimate` and `experiment`."""

from typing import Any

import jaxecon as je
from jaxecon.cli import values
from jaxecon.cli.estimation_flags import estimation_arguments
from jaxecon.cli.inputs import CommandInputs
from jaxecon.cli.messages import renamed
from jaxecon.cli.options import COUNT, NAMES, NUMBER, Args, add_shocks, given, list_flag, verb
from jaxecon.cli.outputs import Outputs
from jaxecon.errors import DataError, ModelError, warn


def add_commands(commands: Any) -> None:
    tables = ("tidy", "cov", "sigma", "residuals", "statistics", "first_stage", "distributed_lags", "chow")
    about = "estimate the behavioral equations, or show a saved fit"
    add = verb(commands, "estimate", estimate, about, when=None, tables=tables, scenario=(), solves=False).add_argument
    add("--save", metavar="FIT.json", help="write the fit, which every command takes in place of a model")
    add("--equations", **NAMES, help="estimate only these; a saved fit keeps its others")
    add("--chow", **list_flag("EQUATION[=END]"), help="test whether an equation holds after its sample")

    about = "take a fit as the truth, and measure estimators on samples drawn from it"
    parser = verb(commands, "experiment", experiment, about, when=None, tables=("tidy", "estimates"), scenario=())
    parser.add_argument("--methods", **list_flag("METHOD"), help="those compared (default ols 2sls 3sls)")
    parser.add_argument("--replications", **COUNT, help="samples to draw (default 1000)")
    parser.add_argument("--level", **NUMBER, help="of the intervals whose coverage is counted (default 0.95)")
    add_shocks(parser, draws=False)


def estimate(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    ends = values.settings("--chow", args.chow or ())
    if not ends and "chow" in dict(outputs.tables):
        raise DataError("the table chow needs --chow EQUATION.")
    if not inputs.model.behavioral:
        raise ModelError(f"{args.model} has no coefficients to estimate. The other commands take it as it is.")
    if inputs.saved is not None and inputs.estimation_flags and args.method is None:
        raise DataError(f"{args.model} is a saved fit. To estimate it again, give --method too.")
    if args.device not in (None, "cpu"):
        from jaxecon.runs.programs import find_devices

        if find_devices(args.device)[0].platform != "cpu":
            warn(f"estimation runs on the CPU, not on {args.device}.")
    again = inputs.saved is None or inputs.estimation_flags
    fit: Any = inputs.estimate(estimation_arguments(args, inputs.model)) if again else inputs.saved
    data = inputs.data
    with renamed(equation="--chow"):
        tests = {name: je.chow_test(fit, data, name, end) for name, end in ends.items()}

    def chow() -> Any:
        import pandas as pd

        return pd.concat({name: test.predictions for name, test in tests.items()}, names=["equation"])

    outputs.deliver(fit, shown="\n\n".join(map(str, [fit.summary(), *tests.values()])), fit=fit, chow=chow)


def experiment(args: Args) -> None:
    outputs = Outputs(args)
    inputs = CommandInputs(args)
    options = inputs.baseline() | inputs.draws() | given(args, "methods", "level")
    if not inputs.model.behavioral:
        raise ModelError(f"{args.model} has no coefficients to estimate.")
    fit = inputs.fit
    with renamed(method="--methods"):
        outputs.deliver(je.estimator_experiment(fit, **options), inputs.notes)

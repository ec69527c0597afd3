"""The parser, and the flags that commands share. A flag that is not given is None, and the library's default holds."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from jaxecon.errors import suggest

Args = argparse.Namespace

SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
TEXTS: dict[str, Any] = {"nargs": "+", "action": "extend"}
COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
NUMBER: dict[str, Any] = {"type": float, "metavar": "X"}


def list_flag(metavar: str) -> dict[str, Any]:
    """The settings of a flag that takes a list of words."""
    return {"nargs": "+", "action": "names", "metavar": metavar}


NAMES = list_flag("NAME")


class _Once(argparse.Action):
    """argparse would keep the last of two values in silence."""

    def __call__(self, parser: Any, namespace: Args, values: Any, option_string: str | None = None) -> None:
        if option_string and getattr(namespace, self.dest) is not None:
            raise argparse.ArgumentError(self, "given twice")
        setattr(namespace, self.dest, values)


class _Names(argparse.Action):
    """Words separated by spaces or commas, or each after the flag again."""

    def __call__(self, parser: Any, namespace: Args, values: Any, option_string: str | None = None) -> None:
        names = [part.strip() for value in values for part in value.split(",") if part.strip()]
        if not names:
            raise argparse.ArgumentError(self, "expected a name")
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), *names])


class FlagParser(argparse.ArgumentParser):
    """It takes no abbreviations, which a new flag would break."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.register("action", None, _Once)
        self.register("action", "names", _Names)

    @property
    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings if flag.startswith("--")]

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxecon: error: {message.rstrip('.')}{'.' * (message[-1] != '?')} See {self.prog} --help.\n")

    def refuse(self, unknown: Sequence[str]) -> NoReturn:
        self.error(f"{self.prog} does not take {' '.join(unknown)}.{suggest(unknown[0].split('=')[0], self.flags)}")


def given(args: Args, *names: str) -> dict[str, Any]:
    """Those of these arguments that the user gave."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


_ALIASES = {
    "stochastic": ["stochastic-simulate"],
    "tracking": ["tracking-add-factors"],
    "experiment": ["estimator-experiment"],
}


def command(commands: Any, name: str, run: Callable[[Args], None], about: str, usage: str) -> FlagParser:
    usage = f"jaxecon {name} {usage}"
    description = f"{about[0].upper()}{about[1:]}."
    parser: FlagParser = commands.add_parser(
        name, aliases=_ALIASES.get(name, []), prog=f"jaxecon {name}", help=about, description=description, usage=usage
    )
    parser.set_defaults(run=run, parser=parser)
    return parser


def verb(
    commands: Any,
    name: str,
    run: Callable[[Args], None],
    about: str,
    usage: str = "",
    *,
    when: str | None = "range",
    tables: Sequence[str] = ("tidy",),
    scenario: Sequence[str] = ("--add-factors", "--exogenize", "--adjust"),
    solves: bool = True,
) -> FlagParser:
    """A command on a model and its data. `when` is "range", "optional" for a range, "period" or None."""
    required = {"range": "--start PERIOD --end PERIOD", "period": "--period PERIOD"}.get(when or "", "")
    words = ["MODEL", "[DATA]" if name == "check" else "DATA", required, usage, "[options]"]
    parser = command(commands, name, run, about, " ".join(filter(None, words)))
    add = parser.add_argument
    add("model", metavar="MODEL", help="model text, a .wf1, .wf2 or .pcim file, or a fit that estimate --save wrote")
    text = "a CSV, TSV, Excel or Parquet table, or a .wf1, .wf2 or .pcim file"
    add("data", metavar="DATA", nargs="?" if name == "check" else None, help=text)
    if when == "period":
        add("--period", required=True, help="where the model is linearised, such as 1941 or 2040Q1")
    elif when:
        add("--start", metavar="PERIOD", required=when == "range", help="the first period, such as 1921 or 2040Q1")
        add("--end", metavar="PERIOD", required=when == "range", help="the last period")
    if tables:
        parser.set_defaults(tables=tables)
        more = f"; TABLE is one of {', '.join(tables)}, by default the first" if tables[1:] else ""
        text = f"write to .csv, .tsv, .xlsx or .parquet, or as CSV to standard output with -{more}"
        add("--output", **TEXTS, metavar="[TABLE=]FILE" if more else "FILE", help=text)
    group = parser.add_argument_group("scenario")
    for flag in scenario:
        group.add_argument(flag, **_SCENARIO[flag])
    if scenario and when != "period":
        text = "what leads read after the last period: data (default), or the last level, or growth at the last rate"
        group.add_argument("--terminal", **list_flag("[NAME=]RULE"), help=text)
    _estimation(parser, name == "estimate")
    _model(parser, name)
    _reading(parser)
    if name != "check":
        _computing(parser, solves)
    return parser


_SCENARIO: dict[str, dict[str, Any]] = {
    "--add-factors": {"metavar": "FILE", "help": "a table by period and equation; book.xlsx#name picks a sheet"},
    "--exogenize": NAMES | {"metavar": "NAME[=FIRST:LAST]", "help": "endogenous variables that take their data"},
    "--adjust": TEXTS
    | {
        "metavar": "CHANGE",
        "help": "change an input, after any estimation: g+=1, g-=5%%, g=10@1930:1935 or 'ADDFACTOR(cn)+=1@1930'",
    },
}

ESTIMATION = (
    *("method", "sample", "iv", "components", "iterate", "restrictions", "start_values", "covariance", "lags"),
    *("dof_correction", "center_residuals", "ar_tol", "ar_iterations", "ar_covariance", "equations"),
    *("ar_method", "diagonal_sigma"),
)


def _estimation(parser: FlagParser, own: bool) -> None:
    add = parser.add_argument_group("estimation" if own else "estimation, of a model with coefficients").add_argument
    methods = "ols (default), 2sls, liml, sur, 3sls, live, five or fiml"
    add("--method", **list_flag("[EQUATION=]METHOD"), help=methods)
    add("--sample", **TEXTS, metavar="[EQUATION=]FIRST:LAST", help="in place of the model's own; several are its parts")
    # In other commands --instruments are those of policy.
    add("--iv", *["--instruments"] * own, **TEXTS, metavar="[EQUATION=]EXPRESSION", help="in place of IV>")
    add("--components", **COUNT, help="reduce the instruments to this many principal components")
    add("--iterate", **SWITCH, help="repeat sur, 3sls, live or five until the estimates settle")
    add("--restrictions", **TEXTS, metavar="EQUALITY", help="linear, across equations, such as 'cn.a2 = i.b2'")
    add("--start-values", **list_flag("COEFFICIENT=X"), help="first values for a search")
    add("--covariance", metavar="KIND", help="classical (default), robust or newey-west")
    add("--lags", **COUNT, help="of the Newey-West covariance")
    add("--dof-correction", choices=("yes", "no"), help="divide by N - k, not N (default: yes for ols and 2sls)")
    add("--center-residuals", **SWITCH, help="subtract the mean residual before taking the variance, as bimets does")
    add("--ar-tol", **NUMBER, help="when Cochrane-Orcutt stops (default 0.005)")
    add("--ar-iterations", **COUNT, help="the most that it takes (default 20)")
    add("--ar-covariance", metavar="KIND", help="conditional (default) or joint")
    add("--ar-method", metavar="NAME", help="cochrane-orcutt (default), or exact least squares")
    add("--diagonal-sigma", **SWITCH, help="for fiml: the disturbances of different equations are uncorrelated")


MODEL = ("format", "model_coefficients", "workfile", "name", "estimated")


def _model(parser: FlagParser, command: str) -> None:
    add = parser.add_argument_group("models of other programs").add_argument
    add("--format", metavar="NAME", help="mdl, eviews, modelflow or gekko (default: told from the content)")
    # In optimize, --coefficients are those to choose.
    text = "a table of vector, index and value, for EViews text"
    add("--model-coefficients", *["--coefficients"] * (command != "optimize"), metavar="FILE", help=text)
    add("--workfile", metavar="FILE", help="the .wf1 or .wf2 with the vectors, scalars and linked equations of MODEL")
    add("--name", help="which model, where a workfile has several")
    text = "use the workfile's equation objects, or these, in place of equations that are written in numbers"
    add("--estimated", nargs="*", metavar="OBJECT", help=text)


def _reading(parser: FlagParser) -> None:
    add = parser.add_argument_group("reading, where a file is ambiguous").add_argument
    add("--sheet", metavar="NAME", help="the sheet of DATA")
    add("--header", **COUNT, action="append", help="the line of DATA that holds the names, from 1; twice for two lines")
    add("--period-column", metavar="NAME", help="the column of periods, if several of DATA hold periods or dates")
    add("--value-column", metavar="NAME", help="the column of values, if DATA has a row for each series and period")
    add("--name-columns", **NAMES, help="the columns that name the series of such a table")
    add("--time-zone", metavar="NAME", help="the zone of DATA's dates if stored in UTC, such as Europe/Berlin")
    add("--series", **NAMES, help="read only these series of DATA")
    add("--frequency", metavar="NAME", help="annual, half-yearly, quarterly, monthly, weekly, daily and others")
    add("--day-first", choices=("yes", "no"), help="whether 01/02/2024 is 1 February")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--missing", **TEXTS, metavar="MARK", help="further marks of missing values, such as -999")
    add("--flags", **list_flag("MARK"), help="status marks that may follow values, such as p")
    add("--encoding", metavar="NAME", help="the code page of text files, such as cp1250")
    add("--old-style", **SWITCH, help="read MODEL as bimets' oldStyleModel does")


def _computing(parser: FlagParser, solves: bool) -> None:
    add = parser.add_argument_group("computing").add_argument
    if solves:
        add("--solver", metavar="NAME", help="auto (default), newton or gauss-seidel")
        add("--solver-iterations", **COUNT, help="the most for one period, or with leads for all together")
    if solves and not parser.prog.endswith("compare-derivatives"):
        add("--tol", **NUMBER, help="the relative error allowed in a solution (default 1e-9)")
    add("--device", metavar="NAME", help="cpu, gpu or gpu:1 (default: JAX's choice)")
    add("--no-cache", action="store_true", help="neither read nor write the cache of compiled programs")


def add_shocks(parser: FlagParser, draws: bool = True) -> None:
    add = parser.add_argument
    kinds = "normal (default), mccarthy, bootstrap, none, a FILE of residuals to resample, or noise such as"
    add("--shocks", **TEXTS, metavar="SHOCK", help=f"{kinds} 'g=normal(0,1)' or 'g=uniform(-1,1)@1930:1935'")
    add("--block", **COUNT, help="resample residuals in blocks of this many periods")
    add("--seed", **COUNT, help="of the random numbers (default 0)")
    if draws:
        text = "from their asymptotic distribution (normal, the default), or by estimating again (bootstrap)"
        add("--draw-coefficients", nargs="?", const="normal", choices=("normal", "bootstrap"), help=text)

"""From the shared flags to the library's arguments: the model or fit, the data, the scenario and the shocks."""

import contextlib
import os
import re
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jaxecon as je
from jaxecon.cli import values
from jaxecon.cli.estimation_flags import estimation_arguments
from jaxecon.cli.messages import renamed
from jaxecon.cli.options import ESTIMATION, MODEL, Args, given
from jaxecon.errors import DataError, ModelError, listing, suggest, warn

if TYPE_CHECKING:
    import pandas as pd

    from jaxecon.model.system import System

_SHOCKS = ("normal", "mccarthy", "bootstrap", "none")
_WITHOUT_STANDARD_ERRORS = ("simulate", "tracking", "experiment", "stochastic")
_SHEET = re.compile(r"(.+?\.xls[xm])#(.+)", re.IGNORECASE)


def input_files(args: Args) -> list[str]:
    """Every file that the command may read."""
    tables = [args.add_factors] if getattr(args, "add_factors", None) else []
    tables += given(args, "target_file").values()
    tables += [shock for shock in getattr(args, "shocks", None) or () if shock not in _SHOCKS]
    return [
        *given(args, "model", "data", "model_coefficients", "workfile").values(),
        *(_file_and_sheet(table)[0] for table in tables),
    ]


def _file_and_sheet(text: str) -> tuple[str, str | None]:
    match = None if os.path.exists(text) else _SHEET.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)


def _is_fit(path: str) -> bool:
    from jaxecon.files.containers import read_workfile
    from jaxecon.files.encoding import read_bytes

    with contextlib.suppress(OSError):
        if os.path.isfile(path := os.path.expanduser(path)):  # a pipe can be read only once
            with open(path, "rb") as file:
                if (head := file.read(256)).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
                    return b"jaxecon-fit" in head or read_workfile(read_bytes(path), path) is None
    return path.lower().endswith(".json")


class CommandInputs:
    """The files of one command. They are read when first needed, and estimation comes last, as it may take long."""

    def __init__(self, args: Args) -> None:
        self.args = args
        self.notes = list[str]()
        self.saved = je.load_fit(args.model) if _is_fit(args.model) else None
        self.model = self._read_model() if self.saved is None else self.saved.model
        self.estimation_flags = [f"--{name.replace('_', '-')}" for name in given(args, *ESTIMATION)]

        if self.saved is not None and (flags := [f"--{name.replace('_', '-')}" for name in given(args, *MODEL)]):
            raise DataError(f"{args.model} is a saved fit, which holds its model, so {listing(flags)} has no effect.")

    def _read_model(self) -> Any:
        args = self.args
        options: dict[str, Any] = given(args, "format", "workfile", "name") | {
            "coefficients": args.model_coefficients,
            "estimated": args.estimated is not None and (" ".join(args.estimated).replace(",", " ").split() or True),
            "old_style": bool(args.old_style),
        }
        with renamed(coefficients="--model-coefficients"):
            try:
                return je.read_model(args.model, **options)
            except ModelError:
                if args.encoding is None:  # given, it may be meant for the data alone
                    raise
            return je.read_model(args.model, **options, encoding=args.encoding)

    def _fold(self, name: str) -> str:
        from jaxecon.model.model import fold_case

        return fold_case(self.model, name)

    @property
    def _system(self) -> "System":
        from jaxecon.model.model import system_of

        return system_of(self.model)

    @cached_property
    def _reading(self) -> dict[str, Any]:
        marks: list[str | float] = []
        for mark in self.args.missing or ():
            marks.append(mark)
            with contextlib.suppress(DataError):
                marks.append(values.number("--missing", mark))
        return {"missing": marks, **given(self.args, "frequency", "encoding", "flags")}

    @cached_property
    def _spelling(self) -> dict[str, Any]:
        return {"decimal": self.args.decimal, "day_first": values.yes(self.args.day_first)}

    @cached_property
    def data(self) -> "pd.DataFrame":
        layout = given(self.args, "sheet", "header", "value_column", "period_column", "name_columns", "time_zone")
        layout["variables"] = self.args.series
        with renamed(variables="--series"):
            return je.read_data(self.args.data, **layout, **self._reading, **self._spelling)

    def table(self, text: str) -> "pd.DataFrame":
        """A table other than the data. It may come from another program, so --decimal and --day-first only settle
        what the file leaves open."""
        path, sheet = _file_and_sheet(text)
        alone = "(for DATA alone, so tidy this file)"
        with renamed(sheet=f"{path}#SHEET", header=f"--header {alone}", variables=f"--series {alone}"):
            if any(value is not None for value in self._spelling.values()):
                with contextlib.suppress(DataError):
                    return je.read_data(path, sheet=sheet, **self._reading)
            return je.read_data(path, sheet=sheet, **self._reading, **self._spelling)

    def needs_estimates(self) -> bool:
        """Whether the model is to be estimated first. If not, flags of estimation are a mistake."""
        flags = listing(self.estimation_flags)
        equations = self.model.equations
        needed = self.saved is None and any(flags or equations[name].stored is None for name in self.model.behavioral)
        if flags and self.saved is not None:
            raise DataError(
                f"{self.args.model} is a saved fit, so {flags} would have no effect. Give the model in its place, or"
                " estimate it again with jaxecon estimate."
            )
        if flags and not needed:
            raise DataError(f"{self.args.model} has no coefficients to estimate, so {flags} would have no effect.")
        return needed

    @cached_property
    def fit(self) -> Any:
        if not self.needs_estimates():
            return self.model if self.saved is None else self.saved
        fit = self.estimate(estimation_arguments(self.args, self.model))
        count = len(self.model.behavioral)
        self._warn_of_unused_covariance()
        methods = dict.fromkeys(values.named(text)[1] for text in self.args.method or ["ols"])
        if self.args.method and all(values.named(text)[0] for text in self.args.method):
            methods |= {"ols": None} if len(self.args.method) < count else {}
        self.notes.append(f"Estimated {count} equation{'s' * (count != 1)} by {listing(methods)}.")
        return fit

    def estimate(self, options: dict[str, Any]) -> Any:
        data = self.data
        with warnings.catch_warnings(), renamed(instruments="--iv"):
            if self.args.method and "method" not in options:  # OLS stands in for the method that they are meant for
                warnings.filterwarnings("ignore", "start_values= has no effect")
            return je.estimate(self.model if self.saved is None else self.saved, data, **options)

    def _warn_of_unused_covariance(self) -> None:
        command = self.args.parser.prog.split()[-1]
        drawn = getattr(self.args, "draw_coefficients", None) == "normal"
        if self.args.covariance is not None and command in _WITHOUT_STANDARD_ERRORS and not drawn:
            warn(f"--covariance has no effect: {command} does not use the covariance of the coefficients here.")

    @cached_property
    def exogenize(self) -> dict[str, Any] | None:
        if getattr(self.args, "exogenize", None) is None:
            return None
        exogenized = values.settings("--exogenize", self.args.exogenize)
        spans = {name: True if when is None else values.span("--exogenize", when) for name, when in exogenized.items()}
        return {self._fold(name): when for name, when in spans.items()}

    @cached_property
    def terminal(self) -> str | dict[str, str] | None:
        rules = values.settings("--terminal", getattr(self.args, "terminal", None) or ())
        named = {self._fold(name): rule for name, rule in rules.items() if rule is not None}
        if len(shared := [word for word, rule in rules.items() if rule is None]) > 1:
            raise DataError(f"--terminal takes one rule for all variables, not {listing(shared)}. Write NAME=RULE.")
        if not named:
            return shared[0] if shared else None
        led = [self.model.endogenous[column] for column in self._system.longest_leads]
        return {name: rule for name in led for rule in shared} | named

    @cached_property
    def add_factors(self) -> "pd.DataFrame | None":
        return None if getattr(self.args, "add_factors", None) is None else self.table(self.args.add_factors)

    def baseline(self) -> dict[str, Any]:
        """The arguments that all verbs share, but for the fit and the periods, and without --adjust."""
        scenario = {"add_factors": self.add_factors, "exogenize": self.exogenize, "terminal": self.terminal}
        shared = {"data": self.data, **{name: value for name, value in scenario.items() if value is not None}}
        return shared | given(self.args, "solver", "tol", "device", "solver_iterations")

    def scenario(self, start: Any, end: Any) -> dict[str, Any]:
        """Those arguments with --adjust applied, by default from `start` to `end`."""
        options = self.baseline()
        for text in getattr(self.args, "adjust", None) or ():
            change = values.change(text)
            change = change._replace(name=self._fold(change.name))
            span = change.span or (start, end)
            key = "add_factors" if change.add_factor else "data"
            self._check(change, span, (start, end))
            frame = self._with_column(options.get(key), change, span, (start, end))
            amounts = change.amounts if change.amounts[1:] else change.amounts[0]
            with renamed(**{change.how: f"--adjust {text!r}"}):
                options[key] = je.adjust(frame, change.name, *span, **{change.how: amounts})
        return options

    def shared(self) -> dict[str, Any]:
        """All that a verb takes from the shared flags: the fit, the data, the periods and the scenario."""
        periods = given(self.args, "start", "end", "period")
        start, end = (periods.get(name, periods.get("period")) for name in ("start", "end"))
        return {**self.scenario(start, end), **periods, "fit": self.fit}

    @cached_property
    def calendar(self) -> Any:
        from jaxecon.runs.history import data_table

        return data_table(self.data, getattr(self.args, "start", None)).calendar

    def _check(self, change: values.Change, span: tuple[Any, Any], run: tuple[Any, Any]) -> None:
        """Refuse a change of what the run solves for. The run itself warns of one that it does not read."""
        name, model = change.name, self.model
        known = model.endogenous if change.add_factor else self._system.column
        if name not in known:
            kind = "an endogenous variable" if change.add_factor else "a variable of the model"
            raise ModelError(f"--adjust: {name} is not {kind}.{suggest(name, known)}")
        changed = self._periods(span)
        solved = self._periods(run)
        when = (self.exogenize or {}).get(name)
        exogenized = range(0) if when is None else solved if when is True else self._periods(when)
        dynamic = getattr(self.args, "kind", None) in (None, "dynamic")
        lost = [period for period in changed if period in solved and period not in exogenized]
        if lost and dynamic and not change.add_factor and name in model.endogenous:
            raise ModelError(
                f"--adjust: the model solves for {name} in {self.calendar.label(lost[0])}. Hold it with --exogenize"
                f" {name}, or adjust its add-factor, written 'ADDFACTOR({name})'."
            )

    def _periods(self, span: tuple[Any, Any]) -> range:
        first, count = self.calendar.span(*span)
        return range(first, first + count)

    def _with_column(self, frame: Any, change: values.Change, span: tuple[Any, Any], run: tuple[Any, Any]) -> Any:
        """The table to change. An add-factor is zero where none is given, and a series can be set from nothing."""
        import pandas as pd

        from jaxecon.periods.table import Table

        if not change.add_factor:
            column = Table.from_frame(frame, "data", self.calendar).find(change.name)
            if change.name in self._system.zero_if_absent:
                return frame.assign(**{column or change.name: 0.0 if column is None else frame[column].fillna(0.0)})
            return frame.assign(**{change.name: float("nan")}) if change.how == "to" and column is None else frame
        ends = [end for periods in map(self._periods, (span, run)) for end in (periods[0], periods[-1])]
        index = self.calendar.index(min(ends), max(ends) - min(ends) + 1)
        if frame is None:
            return pd.DataFrame({change.name: 0.0}, index)
        column = Table.from_frame(frame, "add_factors", self.calendar).find(change.name)
        frame = frame.reindex(frame.index.union(index)).fillna(0.0)
        return frame.assign(**{change.name: 0.0}) if column is None else frame

    def draws(self) -> dict[str, Any]:
        """The arguments that say what is random."""
        args = self.args
        options = given(self.args, "replications", "seed", "antithetic", "draw_coefficients")
        if options.get("draw_coefficients") == "normal":
            options["draw_coefficients"] = True
        shocks = [self._shock(text) for text in args.shocks or () if text != "none"]
        if args.block is not None and not any(isinstance(shock, je.Bootstrap) for shock in shocks):
            raise DataError("--block applies to --shocks bootstrap, or to a file of residuals.")
        if args.shocks is not None:
            options["shocks"] = shocks[0] if len(shocks) == 1 else shocks or None
        return options

    def _shock(self, text: str) -> Any:
        block = given(self.args, "block")
        if text in _SHOCKS:
            return je.Bootstrap(**block) if text == "bootstrap" else text
        if noise := values.noise(text):
            name, kind, pair, span = noise
            start, end = span or (None, None)
            return je.Noise(name, start=start, end=end, **{kind: pair})
        if not os.path.exists(os.path.expanduser(_file_and_sheet(text)[0])):
            raise DataError(
                f"--shocks {text!r} is not one of {', '.join(_SHOCKS)}, nor a file, nor noise such as 'g=normal(0,1)'."
                + suggest(text, _SHOCKS)
            )
        return je.Bootstrap(self.table(text), **block)

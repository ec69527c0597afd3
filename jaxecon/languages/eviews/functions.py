"""EViews' functions of expressions. L is the lag operator, and f the periods in a year."""

import math

from jaxecon.languages.formulas import (
    Function,
    count,
    growth_in_a_year,
    in_percent,
    lagged,
    log,
    logistic,
    minus,
    number,
    one_period,
    operation,
    over,
    shifted,
    times,
    window,
)
from jaxecon.model.expression import Expr

_ZERO = number(0)
_ONE = number(1)


def _difference(x: Expr, order: Expr = _ONE, season: Expr = _ZERO) -> Expr:
    """(1 - L)^n (1 - L^s) x"""
    if periods := count(season, 0):
        x = minus(x, shifted(x, -periods))
    for _ in range(count(order, 0)):
        x = Expr("TSDELTA", (x,), 1)
    return x


def _log_difference(x: Expr, order: Expr = _ONE, season: Expr = _ZERO) -> Expr:
    if not (n := count(order, 0)):
        return _difference(log(x), order, season)
    return _difference(Expr("TSDELTALOG", (x,), 1), number(n - 1), season)


def _growth(x: Expr) -> Expr:
    """x/x(-1) - 1"""
    return minus(over(x, shifted(x, -1)), _ONE)


def _annualised(x: Expr) -> Expr:
    """(x/x(-1))^f - 1"""
    return minus(Expr("^", (over(x, shifted(x, -1)), Expr("frequency"))), _ONE)


def _or_else(x: Expr, other: Expr) -> Expr:
    return Expr("IF", (Expr("ISNA", (x,)), other, x))


def _mean_of_known(x: Expr, periods: Expr) -> Expr:
    """A moving mean that skips missing values."""
    total = window("MOVSUM").tree
    return over(total(_or_else(x, _ZERO), periods), total(Expr("==", (Expr("ISNA", (x,)), _ZERO)), periods))


def _between(x: Expr, low: Expr, high: Expr) -> Expr:
    return Expr("&", (Expr("<=", (low, x)), Expr("<=", (x, high))))


def _normal_density(x: Expr) -> Expr:
    """exp(-x^2/2)/sqrt(2 pi)"""
    return over(Expr("EXP", (times(number(-0.5), x, x),)), number(math.sqrt(2 * math.pi)))


FUNCTIONS = {
    **dict.fromkeys(("D", "@D"), Function(_difference, 1, 3)),
    **dict.fromkeys(("DLOG", "@DLOG"), Function(_log_difference, 1, 3)),
    **dict.fromkeys(("LOG", "@LOG"), operation("LOG")),
    **dict.fromkeys(("EXP", "@EXP"), operation("EXP")),
    **dict.fromkeys(("ABS", "@ABS"), operation("ABS")),
    **dict.fromkeys(("SQR", "SQRT", "@SQRT"), operation("SQRT")),
    **dict.fromkeys(("@RECODE", "@IIF"), operation("IF", 3, 3)),
    "@LOG10": Function(lambda x: over(log(x), number(math.log(10)))),
    "@LOGX": Function(lambda x, base: over(log(x), log(base)), 2, 2),
    "@INV": Function(lambda x: over(_ONE, x)),
    "@LAG": Function(lagged, 2, 2),
    "@PC": one_period("TSDELTAP"),
    "@PCH": Function(_growth),
    "@PCY": Function(lambda x: in_percent(growth_in_a_year(x))),
    "@PCHY": Function(growth_in_a_year),
    "@PCA": Function(lambda x: in_percent(_annualised(x))),
    "@PCHA": Function(_annualised),
    "@MOVAV": window("MOVAVG"),
    "@MOVSUM": window("MOVSUM"),
    "@MAV": Function(_mean_of_known, 2, 2),
    "@NAN": Function(_or_else, 2, 2),
    "@ISNA": operation("ISNA"),
    "@BETWEEN": Function(_between, 3, 3),
    "@PMAX": operation("MAX", 2, 2),
    "@PMIN": operation("MIN", 2, 2),
    "@LOGIT": Function(logistic),
    "@CNORM": operation("NORMCDF"),
    "@DNORM": Function(_normal_density),
}
# How messages write the operations that these become.
WRITTEN = {
    **{"TSDELTA": "D", "TSDELTALOG": "DLOG", "TSDELTAP": "@PC", "TSLAG": "@LAG", "MOVAVG": "@MOVAV"},
    **{"MOVSUM": "@MOVSUM", "ABS": "@ABS", "SQRT": "@SQRT", "MAX": "@PMAX", "MIN": "@PMIN", "IF": "@RECODE"},
    **{"ISNA": "@ISNA", "NORMCDF": "@CNORM", "AT": "@ELEM", "MEAN": "@MEAN", "TSRANGE": "sample"},
    **{"&": "and", "|": "or", "==": "=", "!=": "<>"},
}

"""Names, numbers, operators and functions, against values worked by hand."""

import math
import re

import numpy as np
import pytest

from jaxecon.errors import JaxeconWarning, ModelError
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.operations import OPERATIONS

X = {-3: 1.0, -2: 2.0, -1: 5.0, 0: 4.0, 1: 7.0, 2: 11.0}


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("5 + 5. + .5 + 5.25", 15.75),
        ("1e-3 + 1E3 + 2.e+1", 1020.001),
        ("-x^2", -16),
        ("2^3^2", 512),
        ("2**-x*3", 3 / 16),
        ("x*-z", -12),
        ("x--z", 7),
        ("+x", 4),
        ("x-z-1", 0),
        ("x/2/z*6", 4),
        ("1+x*z^2", 37),
        ("(x>z) + 2*(x<z) + 4*(x>=4) + 8*(x==z) + 16*(x!=z)", 21),
        ("(x < -1)", 0),
        ("(x<-1)", 0),
        ("x+1 > z*2", 0),
        ("TSLAG(x) + lag(x,2) + TsLag(x,0)", 11),
        ("TSLEAD(x) + LEAD(x,2)", 18),
        ("TSLAG(TSLEAD(x,2)*2 + 1)", 15),
        ("TSDELTA(x) + 10*DEL(x,2)", 19),
        ("TSDELTA(TSDELTA(x))", -4),
        ("TSDELTAP(x,2)", 100),
        ("TSDELTALOG(-x,2)", math.log(2)),
        ("MOVAVG(x) + MOVSUM(x)", 8),
        ("MOVAVG(x,4) + MAVE(x,2)", 7.5),
        ("MOVSUM(MTOT(x,2),2)", 16),
        ("LOG(x) + exp(z)", math.log(4) + math.exp(3)),
        ("LOG(1000,10)", 3),
        ("ABS(z-x) + SQRT(x)", 3),
        ("MIN(x,z,5) + 10*MAX(x,z)", 43),
    ],
)
def test_values(mdl, value, right, expected):
    assert value(mdl("IDENTITY> y", f"EQ> y = {right}"), x=X, z=3) == pytest.approx(expected, rel=1e-14)


def test_the_add_factor_joins_the_result_of_a_comparison(mdl, value):
    assert value(mdl("IDENTITY> y", "EQ> y = x>4"), x=3, add_factor=2) == 2


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("y", 3),
        ("LOG(y)", math.exp(3)),
        ("exp(y)", math.log(3)),
        ("TSDELTA(y)", 13),
        ("DEL(y,2)", 23),
        ("TSDELTAP(y,2)", 20.6),
        ("TSDELTALOG(y)", 10 * math.exp(3)),
    ],
)
def test_the_add_factor_joins_before_the_left_side_is_inverted(mdl, value, left, expected):
    model = mdl("IDENTITY> y", f"EQ> {left} = x")
    assert value(model, x=2, y={-1: 10, -2: 20}, add_factor=1) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("left", ["z", "Y", "y/x", "-y", "LOG(y,10)", "TSDELTA(LOG(y))", "TSLAG(y)", "ABS(y)", "1"])
def test_other_left_sides_are_refused(mdl, left):
    with pytest.raises(ModelError, match=r"y \(m\.mdl, line 2\): the left side must be y"):
        mdl("IDENTITY> y", f"EQ> {left} = x")


@pytest.mark.parametrize("name", ["c", "T", "e", "exp", "log", "LAG", "END", "MODEL", "EQ", "pi", "PI", "x_1", "NA"])
def test_any_word_can_be_a_variable(mdl, value, name):
    model = mdl(f"IDENTITY> {name}", f"EQ> {name} = 2*x", "IDENTITY> y", f"EQ> y = {name} + 1")
    assert model.exogenous == ("x",)
    assert value(model, **{name: 10}) == 11


def test_names_are_case_sensitive(mdl):
    assert mdl("IDENTITY> y", "EQ> y = Y + x + X").exogenous == ("Y", "x", "X")


@pytest.mark.parametrize(
    ("right", "column", "message"),
    [
        ("x z", 11, "expected an operator but found 'z'"),
        ("2x", 10, "expected an operator"),
        ("5L", 10, "expected an operator"),
        ("0x1F", 10, "expected an operator"),
        ("2(x)", 10, "expected an operator"),
        ("1.5.5", 12, "expected an operator between 1.5 and .5"),
        ("1,5*x", 10, "expected an operator but found ','"),
        ("x +", 12, "expected a number, a name or '(' but found the end of the statement"),
        ("(x", 11, "expected ')'"),
        ("x)", 10, "expected an operator but found ')'"),
        ("x = z", 11, "expected an operator but found '='"),
        ("x %% 2", 11, "'%' is not part"),
        ("x[1]", 10, "'[' is not part"),
        ("_x", 9, "'_' is not part"),
        ("x.z", 9, "'x.z' is not part"),
        ("é", 9, "'é' is not part"),
        ("1e999", 9, "the number 1e999 is too large"),
        ("1 < x < 2", 15, "comparisons cannot be chained"),
        ("1 < x >= 2", 15, "comparisons cannot be chained"),
        ("TSLAGG(x)", 9, "TSLAGG is not a function. Did you mean TSLAG"),
        ("p(-1)", 9, "p is not a function. A lag is written TSLAG(p,1)."),
        ("ADDFACTOR(x)", 9, "ADDFACTOR is not a function"),
        ("EXP(x,2)", 9, "EXP does not take 2 arguments"),
        ("MAX(x)", 9, "MAX does not take 1 argument"),
        ("TSLAG(x,-1)", 9, "the periods of TSLAG must be a plain number, 0 or more"),
        ("TSLAG(x,z)", 9, "the periods of TSLAG must be a plain number"),
        ("TSDELTA(x,0)", 9, "the periods of TSDELTA must be a plain number, 1 or more"),
        ("MOVAVG(x,0.5)", 9, "the periods of MOVAVG must be a plain number, 1 or more"),
    ],
)
def test_a_syntax_error_gives_file_line_and_column(mdl, right, column, message):
    with pytest.raises(ModelError, match=re.escape(f"m.mdl, line 3, column {column}: {message}")):
        mdl("IDENTITY> y", f"EQ> y = {right}")


def test_a_continued_line_has_its_own_columns(mdl):
    with pytest.raises(ModelError, match="line 5, column 8"):
        mdl("IDENTITY> y", "EQ> y = x +", "", "   z * * 2")


@pytest.mark.parametrize(
    ("right", "expected", "message"),
    [("1 000", 1000, "1 000 is read as 1000"), ("TSLAG(x,1.5)", 5, "1.5 periods are cut to 1")],
)
def test_bimets_readings_that_may_surprise_warn(mdl, value, right, expected, message):
    with pytest.warns(JaxeconWarning, match=rf"line 3, column \d+: {message}"):
        assert value(mdl("IDENTITY> y", f"EQ> y = {right}"), x=X) == expected


def test_arguments_of_calls_may_name_coefficients_and_add_factors():
    tree = parse_expression("cn.a1 + ADDFACTOR(i)", "maximize", extended=True)
    assert (tree.names(), tree.names("add-factor")) == (["cn.a1"], ["i"])
    with pytest.raises(ModelError, match="ADDFACTOR takes the name"):
        parse_expression("ADDFACTOR(i+1)", "maximize", extended=True)
    with pytest.raises(ModelError, match="maximize must be text"):
        parse_expression(3, "maximize")


def test_a_power_in_numpy_is_that_of_the_c_library_on_every_processor():
    random = np.random.default_rng(0)
    bases = random.uniform(1e3, 1e6, 1000)
    exponents = random.uniform(0, 1, 1000)
    assert OPERATIONS["power"](np, bases, exponents).tolist() == list(map(math.pow, bases, exponents))

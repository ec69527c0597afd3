"""EViews text against the same formulas in pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxecon as je
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.model import notation_of
from jaxecon.runs.expressions import expressions_of
from jaxecon.runs.options import Options
from jaxecon.simulation.prepare import prepare

INSIDE = slice("2002Q1", "2005Q3")


def position(d):
    return pd.Series(np.arange(len(d), dtype=float), d.index)


FORMULAS = {
    "-x^2": lambda d: d.x**2,
    "0 - x^2": lambda d: -(d.x**2),
    "x^2^3": lambda d: d.x**6,
    "x^-1 * - 2": lambda d: -2 / d.x,
    "x/z/w - - x": lambda d: d.x / d.z / d.w + d.x,
    "1 or x and 0": lambda d: 0 * d.x,
    "3 > 2 > 1": lambda d: 0 * d.x,
    "(x < z) + 2*(x = x) + 4*(x <> z)": lambda d: (d.x < d.z) + 6,
    "x( - 1) + x(+1) + y(1) + x( - 0)": lambda d: d.x.shift() + d.x.shift(-1) + d.y.shift(-1) + d.x,
    "D(x*z)": lambda d: (d.x * d.z).diff(),
    "d(x,2)": lambda d: d.x.diff().diff(),
    "d(x,0,4)": lambda d: d.x.diff(4),
    "dlog(x,1,4)": lambda d: np.log(d.x).diff().diff(4),
    "dlog(x,0,4)": lambda d: np.log(d.x).diff(4),
    "@pc(x) + @pch(z)": lambda d: 100 * d.x.pct_change() + d.z.pct_change(),
    "@pcy(x) + @pchy(z(-1))": lambda d: 100 * d.x.pct_change(4) + d.z.shift().pct_change(4),
    "@pca(x) + @pcha(z)": lambda d: 100 * ((d.x / d.x.shift()) ** 4 - 1) + (d.z / d.z.shift()) ** 4 - 1,
    "@movav(x(-1),3) + @movsum(z,2)": lambda d: d.x.shift().rolling(3).mean() + d.z.rolling(2).sum(),
    "@lag(x*z,2)": lambda d: (d.x * d.z).shift(2),
    '@trend("2001q1") + d(@trend(2003Q2)^2)': lambda d: position(d) - 4 + 2 * (position(d) - 13) - 1,
    "@seas(2) + @quarter + @year + @month": lambda d: (
        (d.index.quarter == 2) + d.index.quarter + d.index.year + 3 * d.index.quarter - 2 + 0 * d.x
    ),
    '@during("2003q3 2004") + @during("2002")': lambda d: 1.0 * position(d).isin([*range(8, 12), *range(14, 20)]),
    '(@date >= @dateval("2003:02")) + @before("2003") + @after("2004q2")': lambda d: (
        1.0 * (position(d) >= 13) + (position(d) < 12) + (position(d) >= 17)
    ),
    "@date": lambda d: pd.Series([period.start_time.toordinal() - 1 for period in d.index], d.index),
    'x/@elem(x/z(-1),"2001q2") + @elem(y,2000Q4)': lambda d: d.x / (d.x.iloc[5] / d.z.iloc[4]) + d.y.iloc[3],
    '@mean(d(x),"2000 2001")': lambda d: 0 * d.x + d.x.diff().iloc[:8].mean(),
    "@recode(x > z, log(x - z), @iif(w, 5, 6))": lambda d: np.log((d.x - d.z).where(d.x > d.z)).fillna(5),
    "@between(x,1.2,1.6) + @pmax(x,z) - @pmin(x,w)": lambda d: (
        d.x.between(1.2, 1.6) + np.maximum(d.x, d.z) - np.minimum(d.x, d.w)
    ),
    "@logit(x) + @logit(-16972*x) + @cnorm(z) + @dnorm(w)": lambda d: (
        1 / (1 + np.exp(-d.x)) + norm.cdf(d.z) + norm.pdf(d.w)
    ),
    "@abs(x-z) + sqr(x) + @exp(z) + @log10(w) + @logx(x,2) + @inv(z)": lambda d: (
        abs(d.x - d.z) + d.x**0.5 + np.exp(d.z) + np.log10(d.w) + np.log2(d.x) + 1 / d.z
    ),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_an_expression_has_the_value_of_its_formula(text, quarters, alone):
    found = alone(f"v = {text}\ny = x", quarters)["V"]
    np.testing.assert_allclose(found, FORMULAS[text](quarters)[INSIDE], rtol=1e-12, atol=1e-13)


def test_missing_values_can_be_tested_and_replaced(quarters, alone):
    data = quarters.assign(x=quarters.x.where(quarters.z > 1.3))
    found = alone("a = @nan(x,z)\nb = (x = NA) + 2*(x <> na)\ne = @recode(z > 1.3, x, 0)\nf = @mav(x,6)", data)
    expected = [data.x.fillna(data.z), 1 + data.x.notna(), data.x.fillna(0), data.x.rolling(6, min_periods=1).mean()]
    np.testing.assert_allclose(found, pd.concat(expected, axis=1)[INSIDE])
    with pytest.raises(je.DataError, match="X has no value"):
        alone("a = @movav(x,6)", data)


LEFT_SIDES = {
    "dlog(y/x)": lambda d, y: np.log(y / d.x / (d.y / d.x).shift()),
    "(y/x)*100": lambda d, y: 100 * y / d.x,
    "@pcy(y)": lambda d, y: 100 * (y / d.y.shift(4) - 1),
    "d(y)/y(-1)": lambda d, y: y / d.y.shift() - 1,
    "log(y) - x": lambda d, y: np.log(y) - d.x,
    "d(y,2)": lambda d, y: y - 2 * d.y.shift() + d.y.shift(2),
    "y + log(y)": lambda d, y: y + np.log(y),
    "@pcha(y)": lambda d, y: (y / d.y.shift()) ** 4 - 1,
    "y/(y + x)*4": lambda d, y: 4 * y / (y + d.x),
}


@pytest.mark.parametrize("left", LEFT_SIDES)
def test_any_left_side_is_solved_for_its_first_variable(left, quarters, alone):
    y = alone(f"{left} = z", quarters)["Y"]
    np.testing.assert_allclose(LEFT_SIDES[left](quarters, y)[INSIDE], quarters.z[INSIDE], rtol=1e-10)


def test_an_implicit_left_side_in_a_simultaneous_run(quarters):
    model = je.parse_model("y + log(y) = 0.5*w + z\n@add(v) y y_a\nw = y(-1)/2 + y/4")
    data = quarters.assign(y_a=0.1)
    paths = je.simulate(model, data, "2002Q1", "2005Q3").paths
    np.testing.assert_allclose(paths.Y - 0.1 + np.log(paths.Y - 0.1), 0.5 * paths.W + data.z[INSIDE], rtol=1e-8)
    added = je.tracking_add_factors(model, data, "2002Q1", "2005Q3")
    replayed = je.simulate(model, data, "2002Q1", "2005Q3", add_factors=added).paths
    np.testing.assert_allclose(replayed, data.loc[INSIDE, ["y", "w"]], rtol=1e-8)


def test_add_factors_of_both_kinds(quarters, alone):
    d = quarters.assign(a=quarters.w / 10)
    side, level = (alone(f"dlog(y) = x\n{kind} y a", d)["Y"] for kind in ("@ADD(i)", "@add(V)"))
    np.testing.assert_allclose(side, (d.y.shift() * np.exp(d.x + d.a))[INSIDE])
    np.testing.assert_allclose(level, (d.y.shift() * np.exp(d.x) + d.a)[INSIDE])
    np.testing.assert_allclose(alone("dlog(y) = x\n@add y a", quarters)["Y"], (d.y.shift() * np.exp(d.x))[INSIDE])


@pytest.mark.parametrize("kind", ["", "(v)"])
@pytest.mark.parametrize("column", ["y", "Y_a"])
def test_the_argument_adds_to_a_declared_add_factor(kind, column, quarters):
    model = je.parse_model(f"dlog(y) = x\n@add{kind} y y_a")
    run = {"fit": model, "start": "2002Q1", "end": "2005Q3", "kind": "residual"}
    given = je.simulate(**run, data=quarters.assign(y_a=0.2), add_factors=quarters[["w"]].set_axis([column], axis=1))
    np.testing.assert_allclose(given.paths, je.simulate(**run, data=quarters.assign(y_a=0.2 + quarters.w)).paths)
    assert (model.exogenous, dict(model.add_factors)) == (("X",), {"Y": "Y_A"})


def test_ar_terms_carry_the_lagged_error(quarters, alone):
    d = quarters
    found = alone('log(y) = 2*x + [ar(1)=0.5, AR(2)=-0.25, UNCOND, estsmpl="1990q1 2000q4"]', d)["Y"]
    error = np.log(d.y) - 2 * d.x
    np.testing.assert_allclose(np.log(found), (2 * d.x + 0.5 * error.shift() - 0.25 * error.shift(2))[INSIDE])


def test_the_layout_of_lines_does_not_matter():
    plain = je.parse_model("gap_ = a + b - if\ny = gap_")
    text = (
        "' title\r\nassign @all f\r\n\r\n GAP_: @identity @IDENTITY Gap_ = a _\r\n + b ' it's\r\n - If\r\n\ty=gap_\r\n"
    )
    assert je.parse_model(text) == plain
    assert plain.equations["Y"].lines == ["y = gap_"]


def test_vectors_and_scalars_come_from_a_mapping_or_a_table(tmp_path):
    text, expected = "y = beta(2)*x + rho*z(1) + eq.@coef(1)\nz = c(1)", "y = -1.5*x + 0.9*z(1) + 3\nz = 4"
    given = {"Beta": np.array([7, -1.5]), "rho": 0.9, "eq.@coef": {1: 3}, "c(1)": 4}
    assert je.parse_model(text, coefficients=given) == je.parse_model(expected)
    (table := tmp_path / "c.csv").write_text("Value;vector;index\n-1,5;beta;2\n\n0.9;RHO;\n3;EQ.@COEF;1\n4;c;1\n")
    assert je.parse_model(text, coefficients=table) == je.parse_model(expected)
    table.write_text("vector,index,value\nbeta,0,1\n")
    with pytest.raises(je.ModelError, match=r"c\.csv, line 2: expected a vector"):
        je.parse_model(text, coefficients=table)
    with pytest.raises(je.ModelError, match=r"line 1, column 5: BETA\(2\) has no value"):
        je.parse_model(text, coefficients={"beta": [1]})


def test_what_the_text_alone_cannot_say_gives_a_warning(quarters, alone):
    with pytest.warns(je.JaxeconWarning, match=r"line 1: BETA\(2\) will be read as leads"):
        je.parse_model("y = beta(2)*x")
    with pytest.warns(je.JaxeconWarning, match="is taken to be 0 in 2000Q1"):
        assert alone("y = @trend", quarters)["Y"].iloc[0] == 8
    with pytest.warns(je.JaxeconWarning, match="@IDENTITY exempts Y"):
        assert not je.parse_model("@identity y = x\n@innov y 1").innovations


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y = x + [ar(1)=0.5, ma(1)=0.3]", r"the term MA\(1\) is not supported"),
        ("y = x + ma(1)", r"the term MA\(1\) is not supported"),
        ("y = [ar(1)=0.5] + x", "must be added at the end"),
        ("y = x - [ar(1)=0.5]", "must be added at the end"),
        (":eq1", "links an equation of a workfile"),
        ("smpl 1990 2000", "smpl is a command of an EViews program"),
        ("m.append y = x", "m.append is a command"),
        ("equation e.ls y c x", "equation is a command"),
        ("!n = 3", "!n is a command"),
        ("y = x{%s}", "belongs in a program"),
        (r"y = annual\x", "another page"),
        ("y = @max(x)", "@PMAX"),
        ("y = @cumsum(x)", "@CUMSUM is not supported"),
        ("y = movav(x,2)", "Did you mean @MOVAV"),
        ("y = @movav(x,z)", "@MOVAV: expected a whole number"),
        ("y = @mean(x)", "needs its dates"),
        ('y = @during("2000 2001 if x>0")', "takes a date or pairs of dates"),
        ("y = eq.@coef(1)", "needs the estimates"),
        ("y = eq.@se", "only .@COEF"),
        ("y = c + x", "needs an index.*a series cannot have that name"),
        ("y = x +", "expected a number"),
        ("y x", "expected '='"),
        ("3 = x", "holds no variable"),
        ("y(-1) = x", "must hold the current value of Y"),
        ("a = 2", "defined twice"),
        ("@add y y_a", "has no equation"),
        ("@add(x) a a_a", "expected @ADD"),
        ("@innov a -1", "expected @INNOV"),
        ("b: y = x", "marked b:"),
        ("y = x(-2001)", "more than 2000 periods"),
        ("y = d(x,2000)", "nested more than|more than 1,000,000 terms"),
        ("y = " + "@abs(" * 300 + "x" + ")" * 300, "nested more than"),
        ("y = " + "@elem(" * 300 + "x" + ",2000)" * 300, "nested more than"),
        ("y = " + "(" * 300 + "x" + ")" * 300, "nested more than"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_supported_is_refused_by_name_and_line(line, message):
    with pytest.raises(je.ModelError, match=message) as caught:
        je.parse_model(f"a = 1\n{line}\nz = a", source="m.txt")
    assert "m.txt, line 2" in str(caught.value)


def test_a_failure_quotes_the_users_own_syntax(quarters):
    model = je.parse_model("' first\ny = log(x(-1) - 5)", source="m.txt")
    with pytest.raises(je.SolveError, match=r"(?s)m\.txt, line 2.*X\(-1\)"):
        je.simulate(model, quarters, "2002Q1", "2002Q1", kind="residual")


@pytest.mark.parametrize("kind", ["", "(v)"])
def test_no_estimator_reads_an_add_factor(kind, quarters):
    """With one equation and exogenous regressors, FIML is least squares."""
    model = je.parse_model(f"y = c(1) + c(2)*x\n@add{kind} y w")
    expected = np.polyfit(quarters.x, quarters.y, 1)[::-1]
    for method in ("ols", "fiml"):
        fit = je.estimate(model, quarters, method, sample=("2000Q1", "2005Q4"))
        np.testing.assert_allclose(fit.params, expected, rtol=1e-6)


def test_an_edited_model_keeps_the_estimates_of_equations_that_depend_on_the_calendar(quarters, alone):
    text = "y = c(1) + c(2)*@pcy(x) + c(3)*@trend\nz = c(1)*@pcy(w)"
    with pytest.warns(je.JaxeconWarning, match="is taken to be 0 in 2000Q1"):
        fit = je.estimate(je.parse_model(text), quarters, sample=("2001Q1", "2005Q4"))
    edited = fit.with_model(je.parse_model(text.replace("@pcy(w)", "@pc(w)")))
    pd.testing.assert_series_equal(edited.params, fit.params.loc[["Y"]])
    shorter = fit.with_model(je.parse_model(text + "\nv = y"))
    np.testing.assert_allclose(alone(shorter, quarters.iloc[2:])["Y"], alone(fit, quarters)["Y"])


@pytest.mark.parametrize("text", ['@during("02q1 03q4")', "@trend(90q1)", '@mean(x,"01 2003")', '@dateval("03:1")'])
def test_a_year_of_two_digits_is_not_taken_for_antiquity(text, quarters, alone):
    with pytest.raises(je.DataError, match="with four digits"):
        alone(f"y = {text}", quarters)


def test_data_that_begin_in_the_year_one_have_short_years():
    data = pd.DataFrame({"x": 1.0}, range(1, 5))
    found = je.simulate(je.parse_model('y = x*@during("2 3")'), data, 1, 4, kind="residual").paths
    assert list(found["Y"]) == [0, 1, 1, 0]


def test_data_that_are_absent_and_stop_nothing_give_a_warning(quarters, alone):
    with pytest.warns(je.JaxeconWarning, match="reaches beyond the data, 2000Q1 to 2005Q4"):
        alone('y = @mean(x,"1990 2001")', quarters)
    with pytest.warns(je.JaxeconWarning, match="no series XX, which the model takes as missing"):
        alone("y = @nan(xx,0)", quarters)
    np.testing.assert_allclose(alone('y = @mean(x,"@first @last")', quarters), quarters.x.mean())


def test_a_trend_in_an_argument_warns_of_its_origin(quarters):
    run = prepare(je.parse_model("y = x"), quarters, "2002Q1", "2002Q2", Options(), "residual")[1]
    with pytest.warns(je.JaxeconWarning, match="The trend in Y - @TREND is taken to be 0 in 2000Q1"):
        expressions_of(run, [parse_expression("y - @trend", "the target", notation_of(run.model))])


def test_coefficients_are_never_dropped_or_misplaced_in_silence():
    with pytest.warns(je.JaxeconWarning, match="no effect for ROH"):
        je.parse_model("y = rho*x\n@innov y size", coefficients={"roh": 1, "size": 2})
    with pytest.raises(je.ModelError, match=r"BETA is a scalar, and has no element BETA\(2\)"):
        je.parse_model("y = beta(2)*x", coefficients={"beta": 1})
    with pytest.raises(je.ModelError, match="a set has none"):
        je.parse_model("y = beta(2)*x", coefficients={"beta": {1, 2}})
    for beta in (pd.Series({2: 6, 1: 5}), pd.Series([5, 6]), pd.Series({"a": 5, "b": 6})):
        assert je.parse_model("y = beta(2)", coefficients={"beta": beta}) == je.parse_model("y = 6")


def test_conditions_and_dates_are_written_as_eviews_reads_them():
    text = '(X = 1 or (Z <> 2 and @AFTER("2001"))) and @SEAS(2) and @ISPERIOD("2002Q1")'
    equation = je.parse_model(f"y = {text.lower()}").equations["Y"]
    assert equation.right.written(equation.notation) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = x\n@innov y " + "1" * 500_000 + "x", "line 2: expected @INNOV"),  # hours, if the pattern backtracks
        ('a = 1\ny = @during("@first")', "line 2.* takes a date or pairs"),
        ('a = 1\ny = @during("@last 2001")', "line 2.* takes a date or pairs"),
        ("a = 1\ny = x(-5) + [ar(1999)=0.5]", "line 2.* the AR terms: lags"),
    ],
    ids=lambda text: text[:30],
)
def test_odd_text_is_refused_with_its_line(text, message):
    with pytest.raises(je.ModelError, match=message):
        je.parse_model(text)


@pytest.mark.parametrize(
    "table",
    [
        ",vector,index,value\n0,beta,2.0,-1.5\n1,rho,,0.9\n",
        "vector,index,value,remark\nbeta,2,-1.5,long run\nrho,,0.9,\n",
        "sep=;\nbeta;2;-1,5;\nrho;;0,9;\n",
    ],
)
def test_a_table_of_coefficients_as_pandas_and_spreadsheets_save_it(table, tmp_path):
    (path := tmp_path / "c.csv").write_text(table)
    assert je.parse_model("y = beta(2) + rho", coefficients=path) == je.parse_model("y = -1.5 + 0.9")


@pytest.mark.parametrize("table", ["", "vector,index,value\n", "beta,2,1,5\n", "vector,index,value,\nbeta,2,1,5\n"])
def test_a_table_that_is_empty_or_has_a_cell_too_many_is_refused(table, tmp_path):
    (path := tmp_path / "c.csv").write_text(table)
    with pytest.raises(je.ModelError, match=r"c\.csv"):
        je.parse_model("y = beta(2)", coefficients=path)


@pytest.mark.parametrize("right", ["NA", "x + NA", "x * NA"])
def test_a_written_na_is_named_as_the_cause(right, quarters):
    with pytest.raises(je.SolveError, match=r"line 1\): NA"):
        je.simulate(je.parse_model(f"v = {right}", format="eviews"), quarters, *quarters.index[[10, 10]])

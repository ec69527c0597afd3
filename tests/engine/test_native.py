"""The native kernels against NumPy, and against the lowerings in pure JAX."""

import inspect
import io
import itertools
import math
import subprocess
import sys
import threading

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxecon as je
from jaxecon import waiting
from jaxecon.engine import compiled
from jaxecon.engine.identity import described
from jaxecon.engine.lowering import LOWERINGS
from jaxecon.engine.native import library, lowering
from jaxecon.engine.native.tables import OPCODES
from jaxecon.engine.tape import Instruction
from jaxecon.model.operations import OPERATIONS
from jaxecon.runs.perturbations import Cells

pytestmark = pytest.mark.skipif(not library.is_tested_platform(), reason="the kernels are not used on this platform")

SPECIAL = [0.0, -0.0, 1, -1, 0.5, -2.5, 3, 709.7, 710, -708, -746, 1e300, 3e-308, 5e-324, np.inf, -np.inf, np.nan]


def arity(op):
    return 1 if op == "copy" else len(inspect.signature(OPERATIONS[op]).parameters) - 1


def by_each_lowering(instructions, registers, frozen=None):
    assert not lowering.fault()
    with jax.enable_x64(True):
        ways = lowering.NATIVE, *LOWERINGS.values()
        return [np.asarray(jax.jit(way.tape(instructions))(registers, frozen)) for way in ways]


def test_every_operation_on_special_values():
    inputs = np.array(list(itertools.product(SPECIAL, repeat=3))).T
    registers = np.concatenate([np.zeros((3, inputs.shape[1])), inputs, np.zeros((len(OPCODES), inputs.shape[1]))])
    plain = (0, 0, 0), (0.0, 1.0, 0.0, 0.0, 0.0)
    tape = [Instruction(op, 6 + at, (3, 4, 5)[: arity(op)], *plain) for at, op in enumerate(OPCODES)]
    native, narrow, wide = by_each_lowering(tape, registers)
    for at, op in enumerate(OPCODES, 6):
        assert_allclose(native[at], narrow[at], rtol=1e-13, atol=1e-307, err_msg=op)
        assert_allclose(native[at], wide[at], rtol=1e-13, atol=1e-307, err_msg=op)


@pytest.mark.parametrize(("op", "exact"), [("exp", math.exp), ("log", math.log)])
def test_exp_and_log_are_within_two_units_of_the_last_place(op, exact):
    random = np.random.default_rng(0)
    x = np.concatenate([random.uniform(-708, 709, 20_000), random.normal(0, 0.3, 20_000)])
    registers = np.zeros((5, len(x)))
    registers[3] = x if op == "exp" else np.exp(x)
    lowering.DIRECT.tape([Instruction(op, 4, (3,), (0, 0, 0), (0.0, 1.0, 0.0, 0.0, 0.0))])(registers)
    np.testing.assert_array_max_ulp(registers[4], np.array(list(map(exact, registers[3]))), 2)


def test_random_tapes_that_overwrite_their_registers_in_any_number_of_lanes():
    """The kernels reorder instructions, which must not change what any of them reads."""
    random = np.random.default_rng(1)

    def instruction():
        op, (target, *sources) = random.choice(["copy", "multiply", "add", "chain"]), random.integers(3, 40, 6).tolist()
        tail = [source * (random.random() < 0.6) for source in sources[2:]]
        return Instruction(
            str(op), target, tuple(sources[: arity(op)]), tuple(tail), tuple(random.uniform(-0.3, 0.3, 5))
        )

    tape, frozen = [instruction() for _ in range(600)], random.random(40) < 0.2
    registers = np.vstack([np.zeros((3, 23)), random.normal(size=(37, 23))])
    native, narrow, _ = (found[3:] for found in by_each_lowering(tape, registers, frozen))
    assert_allclose(native, narrow, rtol=1e-11)  # the wide one needs each result to be read before it is overwritten
    for lanes in (1, 5, 17):
        assert_array_equal(lowering.DIRECT.tape(tape)(registers[:, :lanes].copy(), frozen)[3:], native[:, :lanes])


TEXT = """MODEL
BEHAVIORAL> c
EQ> c = a + b*SQRT(y) + 0.1*TSLAG(c,3) + 0.05*TSLEAD(g) - 0.02*TSLAG(g,2)
COEFF> a b
ERROR> AUTO(1)
IDENTITY> i
EQ> i = MAX(1, 0.1*TSDELTA(y) + 0.2*TSLAG(y)^0.9)
IDENTITY> y
EQ> y = c + i + g
IDENTITY> s
EQ> s = LOG(y)
IF> y > 15
END"""
DATA = pd.DataFrame({"c": 7.0, "i": 2.0, "y": 15.0, "s": 1.0, "g": 5 + np.arange(14) / 5}, index=range(2000, 2014))
RUN = {"data": DATA, "start": 2005, "end": 2010, "exogenize": {"i": (2007, 2008), "y": (2009, 2009)}}


@pytest.fixture(scope="module")
def fit():
    params = pd.Series({("c", "a"): 2.0, ("c", "b"): 1.0, ("c", "rho1"): 0.5})
    cov = pd.DataFrame(np.diag([0.01, 0.004, 0.002]), params.index, params.index)
    return je.Fit.from_estimates(je.parse_model(TEXT), params, cov, sigma=pd.DataFrame([[0.04]], ["c"], ["c"]))


def both_ways(monkeypatch, work):
    found = []
    for name in ("native", "narrow"):
        monkeypatch.setenv("JAXECON_LOWERING", name)
        found.append(work())
    return found


@pytest.mark.parametrize("kind", ["dynamic", "static"])
def test_a_seed_gives_the_same_replications_in_the_kernels(fit, kind, monkeypatch):
    residuals = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 2)) / 9, columns=["y", "g"])
    shocks = [
        "normal",
        je.Bootstrap(residuals, 2),
        je.Noise("g", uniform=(0, 1), end=2008),
        je.Noise("i", normal=(1, 0.1)),
    ]
    options = {
        "replications": 37,
        "shocks": shocks,
        "draw_coefficients": True,
        "seed": 3,
        "anticipated": True,
        "kind": kind,
    }
    native, narrow = both_ways(monkeypatch, lambda: je.stochastic_simulate(fit, **RUN, **options))
    for statistic in ("mean", "std", "min", "max"):
        assert_allclose(getattr(native, statistic), getattr(narrow, statistic), rtol=1e-8, atol=1e-9)


@pytest.mark.filterwarnings("ignore::jaxecon.JaxeconWarning")
def test_first_derivatives_are_those_of_the_rule(fit, monkeypatch):
    run = RUN | {"add_factors": pd.DataFrame({"c": [0.3, -0.2, 0.1]}, index=[2004, 2005, 2006])}

    def work():
        forward = je.multipliers(fit, **run, instruments=["g", "c"], sustained=True)
        backward = je.multipliers(fit, **run, instruments=["g", "c", "y"], targets="s", kind="static")
        reduced = je.reduced_form(fit, DATA, 2006)
        return forward.matrix, backward.matrix, reduced.matrix, je.forecast(fit, **run).coefficient_std_errors

    for native, narrow in zip(*both_ways(monkeypatch, work), strict=True):
        assert_allclose(native, narrow, rtol=1e-8, atol=1e-12)


def test_new_horizons_and_lists_compile_nothing(fit, monkeypatch):
    je.simulate(fit, DATA, 2005, 2006)
    monkeypatch.setattr(compiled.Compiled, "_executable", None)
    whole = je.simulate(fit, DATA, 2004, 2012).paths
    for end, names in ((2004, ["g"]), (2007, ["c", "g"]), (2011, ["i"])):
        assert_allclose(je.simulate(fit, DATA, 2004, end).paths, whole.iloc[: end - 2003], rtol=1e-12)
        assert je.multipliers(fit, DATA, 2004, end, names, "y").matrix.shape == (end - 2003, (end - 2003) * len(names))
        assert not je.stochastic_simulate(fit, DATA, 2004, end, 50, variables="y").failed


def test_only_what_can_be_told_again_is_stored():
    assert described((Cells((("exogenous", (1, 2)),)), None)) != described((Cells((("exogenous", (2, 1)),)), None))
    assert described((1, "1", 1.0, True)).count("1") == 3
    for value in (lambda: 0, arity, np.zeros(2), Instruction("copy", 1, (), (), ())):
        assert described((1, value)) is None


@pytest.mark.parametrize(
    "breakage", ["sys.modules['llvmlite'] = None", "lowering._ffi_version = lambda: (1, 0)"], ids=["absent", "mismatch"]
)
def test_without_the_kernels_everything_runs_in_pure_jax(breakage):
    script = f"""
import sys, jaxecon as je, pandas as pd
from jaxecon.engine.native import lowering
{breakage}
result = je.simulate(je.parse_model("y = 2*g"), pd.DataFrame({{"g": [1.0, 2]}}, index=[2000, 2001]), 2001, 2001)
print(result.paths.iloc[0, 0], result._run.program.lowering.name)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("4.0 narrow\n", "")


def test_a_long_wait_shows_in_a_terminal_and_leaves_no_trace(monkeypatch):
    written = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            written.set()

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(waiting, "_QUIET", 0.0)
    with waiting.waiting("Report"), waiting.waiting("Compiling"):
        assert written.wait(60)
    assert "Report: Compiling (" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


def test_a_users_function_may_sort_and_solve():
    """Inside one of XLA's own kernels, these would end the process."""

    def function(x):
        ordered = jax.numpy.sort(jax.numpy.stack([x, 0.5 * x]))
        return jax.numpy.linalg.solve(np.array([[2.0, 0], [1, 1]]), ordered)[1]

    y, g = je.build.variables("y g")
    model = je.Model([je.build.identity(y, g + je.build.call(function, y))])
    assert_allclose(je.simulate(model, DATA, 2001, 2002).paths["y"], 4 * DATA["g"].iloc[1:3])


@pytest.mark.parametrize("seed", range(3))
def test_random_models_replicate_as_each_is_solved_alone(seed):
    random = np.random.default_rng(seed)
    forms = ["log(1 + @abs({}))", "@pmax({}, 1.2)", "exp(-({}^2)/9)", "{}", "sqr(2 + {}^2)", "@recode({0} > 1, {0}, 1)"]

    def term():
        series = f"y{random.integers(6)}({random.choice([0, 0, -1, -3])})"
        return f"{random.uniform(-0.25, 0.25):.3f}*" + random.choice(forms).format(series)

    model = je.parse_model("\n".join(f"y{k} = 1 + {term()} + {term()} + {term()}" for k in range(6)))
    data = pd.DataFrame(random.uniform(0.5, 2, (12, 6)), range(2000, 2012), model.endogenous)
    shocks, span = random.normal(0, 0.3, (19, 8, 6)), (2004, 2011)
    found = je.stochastic_simulate(model, data, *span, shocks=je.GivenShocks(shocks, model.endogenous))
    frames = (pd.DataFrame(each, data.index[4:], model.endogenous) for each in shocks)
    alone = np.array([je.simulate(model, data, *span, add_factors=frame).paths for frame in frames])
    assert_allclose([found.mean, found.std, found.max], [alone.mean(0), alone.std(0, ddof=1), alone.max(0)], atol=1e-8)


def test_a_stored_program_that_calls_lapack_runs_in_a_new_process():
    model, data = "y = 0.3*y(1) + 0.1*z(1) + g\nz = y/2 + 0.2*z(1)", {"g": [1.0] * 4, "y": 2.0, "z": 1.0}
    script = f"""
import pandas as pd, jaxecon as je, jaxecon.engine.program as program
program.solve_stacked = None
print(je.simulate(je.parse_model({model!r}), pd.DataFrame({data}, range(2000, 2004)), 2001, 2002).paths.iloc[0, 0])
"""
    here = je.simulate(je.parse_model(model), pd.DataFrame(data, range(2000, 2004)), 2001, 2002).paths.iloc[0, 0]
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == (f"{here}\n", "")

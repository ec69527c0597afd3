"""A differentiable engine for simultaneous-equation econometric models.

Names are imported when they are first used, so that a command that needs no solver does not wait for JAX.
"""

import importlib
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers, which take `name as name` for an export
    from jaxecon import build as build
    from jaxecon import examples as examples
    from jaxecon import plot as plot
    from jaxecon import series as series
    from jaxecon.analysis.approximations import compare_derivatives as compare_derivatives
    from jaxecon.analysis.approximations import compare_std_errors as compare_std_errors
    from jaxecon.analysis.attribution import Attribution as Attribution
    from jaxecon.analysis.attribution import attribute as attribute
    from jaxecon.analysis.forecast import Forecast as Forecast
    from jaxecon.analysis.forecast import forecast as forecast
    from jaxecon.analysis.long_run import long_run_multipliers as long_run_multipliers
    from jaxecon.analysis.multipliers import Inconsistency as Inconsistency
    from jaxecon.analysis.multipliers import Multipliers as Multipliers
    from jaxecon.analysis.multipliers import multiplier_table as multiplier_table
    from jaxecon.analysis.multipliers import multipliers as multipliers
    from jaxecon.analysis.reduced_form import ReducedForm as ReducedForm
    from jaxecon.analysis.reduced_form import reduced_form as reduced_form
    from jaxecon.analysis.roots import Roots as Roots
    from jaxecon.analysis.roots import roots as roots
    from jaxecon.analysis.terminal import terminal_sensitivity as terminal_sensitivity
    from jaxecon.errors import DataError as DataError
    from jaxecon.errors import EstimationError as EstimationError
    from jaxecon.errors import JaxeconError as JaxeconError
    from jaxecon.errors import JaxeconWarning as JaxeconWarning
    from jaxecon.errors import ModelError as ModelError
    from jaxecon.errors import SolveError as SolveError
    from jaxecon.estimation.chow import ChowTest as ChowTest
    from jaxecon.estimation.chow import chow_test as chow_test
    from jaxecon.estimation.estimate import estimate as estimate
    from jaxecon.estimation.fit import Fit as Fit
    from jaxecon.estimation.fit import load_fit as load_fit
    from jaxecon.files.read import read_data as read_data
    from jaxecon.files.write import write_data as write_data
    from jaxecon.languages.reading import parse_model as parse_model
    from jaxecon.languages.reading import read_model as read_model
    from jaxecon.model.equation import Equation as Equation
    from jaxecon.model.model import Model as Model
    from jaxecon.montecarlo.experiment import Experiment as Experiment
    from jaxecon.montecarlo.experiment import estimator_experiment as estimator_experiment
    from jaxecon.montecarlo.result import MonteCarlo as MonteCarlo
    from jaxecon.montecarlo.shocks import Bootstrap as Bootstrap
    from jaxecon.montecarlo.shocks import GivenShocks as GivenShocks
    from jaxecon.montecarlo.shocks import Noise as Noise
    from jaxecon.montecarlo.stochastic import stochastic_simulate as stochastic_simulate
    from jaxecon.policy.control.optimize import optimize as optimize
    from jaxecon.policy.control.result import Control as Control
    from jaxecon.policy.targeting.result import Targeting as Targeting
    from jaxecon.policy.targeting.target import target as target
    from jaxecon.reporting.page import Report as Report
    from jaxecon.reporting.page import report as report
    from jaxecon.scenarios.backtests import Backtest as Backtest
    from jaxecon.scenarios.backtests import backtest as backtest
    from jaxecon.scenarios.briefing import briefing as briefing
    from jaxecon.scenarios.scenario import Scenario as Scenario
    from jaxecon.scenarios.storage import load_scenarios as load_scenarios
    from jaxecon.scenarios.storage import save_scenarios as save_scenarios
    from jaxecon.series.adjustment import adjust as adjust
    from jaxecon.series.comparison import compare as compare
    from jaxecon.simulation.deterministic import Simulation as Simulation
    from jaxecon.simulation.deterministic import simulate as simulate
    from jaxecon.simulation.deterministic import tracking_add_factors as tracking_add_factors
    from jaxecon.simulation.function import SolutionFunction as SolutionFunction
    from jaxecon.simulation.function import as_function as as_function
    from jaxecon.simulation.goodness import goodness_of_fit as goodness_of_fit

__version__ = "0.1.0"
_IMPORTED_AT = time.time()

_MODULES = ("build", "examples", "plot", "series")
_EXPORTS = {
    "analysis.attribution": ("Attribution", "attribute"),
    "analysis.approximations": ("compare_derivatives", "compare_std_errors"),
    "analysis.forecast": ("Forecast", "forecast"),
    "analysis.long_run": ("long_run_multipliers",),
    "analysis.multipliers": ("Inconsistency", "Multipliers", "multiplier_table", "multipliers"),
    "analysis.reduced_form": ("ReducedForm", "reduced_form"),
    "analysis.roots": ("Roots", "roots"),
    "analysis.terminal": ("terminal_sensitivity",),
    "errors": ("DataError", "EstimationError", "JaxeconError", "JaxeconWarning", "ModelError", "SolveError"),
    "estimation.chow": ("ChowTest", "chow_test"),
    "estimation.estimate": ("estimate",),
    "estimation.fit": ("Fit", "load_fit"),
    "files.read": ("read_data",),
    "files.write": ("write_data",),
    "languages.reading": ("parse_model", "read_model"),
    "model.equation": ("Equation",),
    "model.model": ("Model",),
    "montecarlo.experiment": ("Experiment", "estimator_experiment"),
    "montecarlo.result": ("MonteCarlo",),
    "montecarlo.shocks": ("Bootstrap", "GivenShocks", "Noise"),
    "montecarlo.stochastic": ("stochastic_simulate",),
    "policy.control.optimize": ("optimize",),
    "policy.control.result": ("Control",),
    "policy.targeting.result": ("Targeting",),
    "policy.targeting.target": ("target",),
    "reporting.page": ("Report", "report"),
    "scenarios.backtests": ("Backtest", "backtest"),
    "scenarios.briefing": ("briefing",),
    "scenarios.scenario": ("Scenario",),
    "scenarios.storage": ("load_scenarios", "save_scenarios"),
    "series.adjustment": ("adjust",),
    "series.comparison": ("compare",),
    "simulation.deterministic": ("Simulation", "simulate", "tracking_add_factors"),
    "simulation.function": ("SolutionFunction", "as_function"),
    "simulation.goodness": ("goodness_of_fit",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted([*_MODULES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jaxecon.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxecon' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"jaxecon.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

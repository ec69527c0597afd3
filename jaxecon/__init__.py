"""A differentiable engine for simultaneous-equation econometric models.

Names are imported when they are first used, so that a command that needs no solver does not wait for JAX.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = ("build", "examples", "plot", "series")
_EXPORTS = {
    "errors": ("DataError", "EstimationError", "JaxeconError", "JaxeconWarning", "ModelError", "SolveError"),
    "series.read": ("read_data",),
    "series.write": ("write_data",),
    "series.scenario": ("adjust", "compare"),
    "model.mdl": ("parse_model", "read_model"),
    "model.model": ("Model",),
    "estimation.estimate": ("estimate",),
    "estimation.fit": ("Fit", "load_fit"),
    "estimation.chow": ("chow_test",),
    "simulation.deterministic": ("simulate", "tracking_add_factors"),
    "simulation.function": ("as_function",),
    "simulation.shocks": ("Bootstrap", "GivenShocks", "Noise"),
    "simulation.stochastic": ("stochastic_simulate",),
    "simulation.goodness": ("goodness_of_fit",),
    "simulation.experiment": ("estimator_experiment",),
    "analysis.multipliers": ("multiplier_table", "multipliers"),
    "analysis.reduced": ("long_run_multipliers", "reduced_form"),
    "analysis.roots": ("roots",),
    "analysis.forecast": ("forecast",),
    "analysis.terminal": ("terminal_sensitivity",),
    "analysis.comparison": ("compare_derivatives", "compare_std_errors"),
    "policy.targeting": ("target",),
    "policy.control": ("optimize",),
    "reporting.page": ("report",),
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

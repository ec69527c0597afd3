"""The arguments that every verb shares, as one value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from jaxecon.model.model import Model, fold_case
from jaxecon.runs.arguments import TOL, Exogenize, Terminal


@dataclass(frozen=True, eq=False)
class Options:
    """See `simulate`. They are checked when a run is made from them."""

    add_factors: pd.DataFrame | None = None
    exogenize: Exogenize = None
    solver: str = "auto"
    tol: float = TOL
    device: Any = None
    solver_iterations: int | None = None
    terminal: Terminal = "data"

    def __post_init__(self) -> None:
        if isinstance(self.exogenize, Iterator):  # it could be read only once
            object.__setattr__(self, "exogenize", list(self.exogenize))

    def spelt_as(self, model: Model) -> "Options":
        """These options with names in the model's letter case."""
        terminal = self.terminal if isinstance(self.terminal, str) else fold_case(model, self.terminal)
        return replace(self, exogenize=fold_case(model, self.exogenize), terminal=terminal)

    def keywords(self, *without: str) -> dict[str, Any]:
        """These options as the arguments of another verb."""
        return {name: value for name, value in vars(self).items() if name not in without}

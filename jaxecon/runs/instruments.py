"""Instruments: exogenous variables and add-factors that an analysis moves."""

from typing import Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.errors import DataError, warn
from jaxecon.runs.arguments import Names, names_of
from jaxecon.runs.run import Run


class Instruments(NamedTuple):
    """Where the instruments stand in a run's arrays. Hashable, so that a compiled function can be kept for them."""

    names: tuple[str, ...]
    columns: tuple[int, ...]
    endogenous: int
    first_row: int

    @classmethod
    def of(cls, run: Run, given: Names) -> "Instruments":
        system, n = run.system, len(run.model.endogenous)
        names = names_of("instruments", given, system.column, "a variable of the model")
        if not names:
            raise DataError("instruments= names no variable.")
        for name in names:
            if system.column[name] < n and run.arrays.held[:, system.column[name]].all():
                warn(f"the instrument {name} stands for an add-factor, which has no effect while {name} is exogenized.")
        return cls(tuple(names), tuple(system.column[name] for name in names), n, run.inside.start)

    def values(self, arrays: Arrays) -> np.ndarray:
        """The (periods, instruments) paths as they stand."""
        both = np.concatenate([arrays.add_factors, arrays.exogenous], axis=1)
        return both[self.first_row : self.first_row + len(arrays.held), list(self.columns)]

    def moved(self, arrays: Arrays, change: Any) -> Arrays:
        """The arrays with a (periods, instruments) change added; JAX arrays if the change is one."""
        import jax.numpy as jnp

        columns, rows = np.array(self.columns), slice(self.first_row, self.first_row + len(arrays.held))
        for field, chosen, offset in (
            ("add_factors", columns < self.endogenous, 0),
            ("exogenous", columns >= self.endogenous, self.endogenous),
        ):
            if not chosen.any():
                continue
            if isinstance(change, np.ndarray):
                array = np.array(getattr(arrays, field))
                array[rows, columns[chosen] - offset] += change[:, chosen]
            else:
                array = jnp.asarray(getattr(arrays, field)).at[rows, columns[chosen] - offset].add(change[:, chosen])
            arrays = arrays._replace(**{field: array})
        return arrays

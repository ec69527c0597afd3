"""The cells of a run's inputs that an analysis moves: instruments, initial values, disturbances or coefficients."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.errors import DataError, listing, warn
from jaxecon.runs.arguments import Names, variable_names
from jaxecon.runs.doubts import fixed_in_range
from jaxecon.runs.run import Run


@storable
class Cells(NamedTuple):
    """Each is a field of `Arrays` and an index into it. Hashable, so that what is compiled for them is kept."""

    places: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of_instruments(cls, run: Run, names: Iterable[str], rows: Iterable[int] | None = None) -> "Cells":
        """Row by row, by default over the solved periods. An endogenous name stands for its add-factor."""
        n = len(run.model.endogenous)
        columns = [run.system.column[name] for name in names]
        rows = range(run.inside.start, run.inside.stop) if rows is None else rows
        return cls(
            tuple(("add_factors", (r, c)) if c < n else ("exogenous", (r, c - n)) for r in rows for c in columns)
        )

    @property
    def size(self) -> int:
        return len(self.places)

    def values(self, arrays: Arrays) -> np.ndarray:
        return np.array([getattr(arrays, field)[index] for field, index in self.places])

    def moved(self, arrays: Arrays, change: Any) -> Arrays:
        """The arrays with a change added to each cell; JAX arrays if the change is one."""
        import jax.numpy as jnp

        fields, indices = zip(*self.places, strict=True) if self.places else ((), ())
        for field in dict.fromkeys(fields):
            chosen = np.array([at for at, name in enumerate(fields) if name == field])
            index = tuple(np.array([indices[at] for at in chosen]).T)
            if isinstance(change, np.ndarray):
                array: Any = np.array(getattr(arrays, field))
                array[index] += change[chosen]
            else:
                array = jnp.asarray(getattr(arrays, field)).at[index].add(change[chosen], unique_indices=True)
            arrays = arrays._replace(**{field: array})
        return arrays

    def scales(self, run: Run, paths: np.ndarray) -> np.ndarray:
        """A positive size for each cell, in its own units. That of an add-factor is the size of its left side."""
        equations = list(run.model.equations.values())
        found = []
        for field, index in self.places:
            array = getattr(run.arrays, field)
            column = index[-1]
            if field == "coefficients":
                size = abs(array[index])
            elif field in ("add_factors", "disturbances"):
                size = abs(paths[:, column]).max() * equations[column].shifts_level
            else:
                size = np.fmax(abs(array[index]), 1e-3 * np.fmax.reduce(abs(array[:, column])))
            found.append(size if size > 0 else 1.0)
        return np.array(found)


def instrument_names(run: Run, given: Names) -> list[str]:
    system = run.system
    names = variable_names("instruments", given, run.model)
    if not names:
        raise DataError("instruments= names no variable.")
    for name in names:
        if name in run.model.equations and run.arrays.exogenized[:, system.column[name]].all():
            warn(f"the instrument {name} stands for an add-factor, which has no effect while {name} is exogenized.")
    if fixed := [series for series, read in fixed_in_range(run).items() if not set(read).isdisjoint(names)]:
        warn(f"{listing(fixed)} reads an instrument inside the run, but keeps the value that it has on the data.")
    return names

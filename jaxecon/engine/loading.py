"""Copies the inputs of one period into the registers. Every array has a last axis of lanes."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxecon.engine.arrays import margin
from jaxecon.engine.lowering import put, row
from jaxecon.engine.search import between
from jaxecon.engine.sweep import Sweep
from jaxecon.engine.tape import FIRST_INPUT, ONE
from jaxecon.model.system import System


class _Source(NamedTuple):
    """The rows `places` of `array` go to the registers of one kind of input."""

    kind: str
    array: Array
    places: Array


class Loader:
    """`history` is the endogenous window, flattened, with the periods that are solved so far. Period -1 is history."""

    def __init__(self, system: System, sweep: Sweep, dynamic: bool, inputs: Mapping[str, Array]) -> None:
        self._system = system
        self._sweep = sweep
        self._dynamic = dynamic
        self._inputs = inputs
        self._lags = margin(system)

    def registers(self, lanes: int) -> Array:
        """New registers, with what is the same in all periods."""
        registers = put(jnp.zeros((self._sweep.size, lanes)), ONE, jnp.ones((1, 1)))
        slots = np.array([slot for slot, _ in self._sweep.places("coefficient")], np.int32)
        return put(registers, self._sweep.first["coefficient"], self._inputs["coefficients"][slots])

    def data(self, t: Array | int) -> Array:
        return row(self._inputs["endogenous"], self._lags + t)

    def load(self, registers: Array, history: Array, t: Array) -> Array:
        for kind, array, places in self._sources(history, t):
            registers = self._sweep.copy(registers, self._sweep.first[kind], array, places)
        return put(registers, FIRST_INPUT, self.data(t)[self._sweep.layout])

    def without_add_factors(self, registers: Array, condition: Array) -> Array:
        """History has none."""
        first = self._sweep.first["intercept"]
        loaded = registers[first : first + len(self._sweep.loads["intercept"])]
        return put(registers, first, jnp.where(condition, 0.0, loaded))

    def moved_back(self, registers: Array, history: Array, t: Array, share: Array) -> Array:
        """Put the inputs of period t, which are loaded, a share of the way from those of the period before."""
        before = (self._lags + t - 1) * len(self._system.endogenous)
        anchors = [(FIRST_INPUT, history[before + self._sweep.layout])]
        for kind, array, places in self._sources(history, t - 1):
            anchor = jnp.where(t > 0, array[places], 0.0) if kind == "intercept" else array[places]
            anchors.append((self._sweep.first[kind], anchor))
        for first, anchor in anchors:
            registers = put(registers, first, between(anchor, registers[first : first + len(anchor)], share))
        return registers

    def _sources(self, history: Array, t: Array) -> list[_Source]:
        n = len(self._system.endogenous)
        found = []
        data = self._inputs["endogenous"]
        arrays = {
            "exogenous": self._inputs["exogenous"],
            "data": data,
            "intercept": self._inputs["intercepts"],
            "expected": self._inputs.get("expected", data),
            "lagged": history.reshape(-1, n, history.shape[-1]) if self._dynamic else data,
        }
        for kind, array in arrays.items():
            if not self._sweep.loads[kind]:
                continue
            columns, shifts = np.array(self._sweep.places(kind), np.int32).T
            shifts = shifts + self._lags * (kind != "intercept")
            rows = jnp.maximum(t + shifts, 0)  # in period -1, the earliest row stands in for one that is not there
            places = rows * array.shape[1] + columns
            found.append(_Source(kind, array.reshape(-1, array.shape[-1]), places))
        return found

"""The model: an immutable set of equations, and what follows from their structure."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import ModelError, listing, suggest
from jaxecon.model import limits
from jaxecon.model.equation import Equation
from jaxecon.model.ordering import Block
from jaxecon.model.system import System
from jaxecon.model.writer import write_mdl


class Model:
    """Equations, one for each endogenous variable. `source` names the model in messages."""

    def __init__(self, equations: Iterable[Equation], *, source: str = "model") -> None:
        self._source = source
        self._equations: dict[str, Equation] = {}
        for equation in equations:
            if not isinstance(equation, Equation):
                raise ModelError(f"a model is made of equations, not of {type(equation).__name__}")
            if equation.name in self._equations:
                raise ModelError(f"{equation.name} is defined twice: {self._equations[equation.name]} and {equation}")
            self._equations[equation.name] = equation
        if not self._equations:
            raise ModelError(f"{source} has no equations")
        if len(self._equations) > limits.EQUATIONS:
            raise ModelError(f"{source} has more than {limits.EQUATIONS:,} equations")
        terms = sum(
            (1 + equation.ar) * equation.right.terms
            if equation.behavioral
            else sum(tree.terms for branch in equation.branches for tree in branch if tree is not None)
            for equation in self._equations.values()
        )
        if terms > limits.TERMS:
            raise ModelError(f"{source} has more than {limits.TERMS:,} terms once its windows are written out")

    @property
    def equations(self) -> Mapping[str, Equation]:
        """The equations by the name of their variable."""
        return MappingProxyType(self._equations)

    @cached_property
    def endogenous(self) -> tuple[str, ...]:
        return tuple(self._equations)

    @cached_property
    def exogenous(self) -> tuple[str, ...]:
        """The series that equations read and none defines, in order of first use."""
        used = dict.fromkeys(name for equation in self._equations.values() for name in equation.variables)
        return tuple(name for name in used if name not in self._equations)

    @cached_property
    def behavioral(self) -> tuple[str, ...]:
        """The equations that have coefficients to estimate."""
        return tuple(name for name, equation in self._equations.items() if equation.behavioral)

    @cached_property
    def _system(self) -> System:
        return System(self._equations, self.exogenous)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The recursive parts and simultaneous blocks, in solving order."""
        return self._system.blocks

    @property
    def feedback(self) -> tuple[str, ...]:
        """The feedback variables of all blocks."""
        return tuple(name for block in self.blocks for name in block.feedback)

    @property
    def max_lag(self) -> int:
        return self._system.lags

    @property
    def max_lead(self) -> int:
        return self._system.leads

    @property
    def forward_looking(self) -> bool:
        """Whether an equation reads a future value of an endogenous variable."""
        return self._system.forward_looking

    @property
    def incidence(self) -> pd.DataFrame:
        """1 where the equation of the row reads the current value of the variable of the column."""
        system = self._system
        matrix = np.zeros((len(self.endogenous),) * 2, dtype=np.int8)
        for name, inputs in system.needs.items():
            matrix[system.column[name], [system.column[other] for other in inputs]] = 1
        return pd.DataFrame(matrix, index=list(self.endogenous), columns=list(self.endogenous))

    def with_equations(self, *equations: Equation) -> "Model":
        """A copy in which each equation replaces the one for its variable, or is added."""
        new = Model(equations, source=self._source)._equations
        return Model({**self._equations, **new}.values(), source=self._source)

    def without_equations(self, *names: str) -> "Model":
        """A copy without these equations. Their variables become exogenous wherever they are still read."""
        for name in names:
            if name not in self._equations:
                raise ModelError(f"{self._source} has no equation for {name}.{suggest(name, self._equations)}")
        return Model([e for name, e in self._equations.items() if name not in names], source=self._source)

    def to_mdl(self) -> str:
        """The model as MDL text that `parse_model` reads back."""
        return write_mdl(self._equations.values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and list(self._equations.items()) == list(other._equations.items())

    def __hash__(self) -> int:
        return hash(self.endogenous)

    def __getstate__(self) -> dict[str, Any]:
        return {"_source": self._source, "_equations": self._equations}

    def __repr__(self) -> str:
        behavioral = len(self.behavioral)
        return (
            f"<Model {self._source}: {behavioral} behavioral equations, {len(self.endogenous) - behavioral} identities;"
            f" exogenous: {listing(self.exogenous) or 'none'}>"
        )

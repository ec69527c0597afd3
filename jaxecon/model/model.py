"""The model: an immutable set of equations, and what follows from their structure."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import ModelError, listing, suggest
from jaxecon.model import limits
from jaxecon.model.equation import Equation, defined_twice, join_branches
from jaxecon.model.ordering import Block
from jaxecon.model.system import System
from jaxecon.model.writer import write_mdl


class Model:
    """Equations, one for each endogenous variable. `source` names the model in messages.

    Identities for one variable are its branches: the last whose condition holds applies.
    """

    def __init__(self, equations: Iterable[Equation], *, source: str = "model") -> None:
        self._source = source
        self._equations = _by_name(equations)
        if not self._equations:
            raise ModelError(f"{source} has no equations")
        check_size(source, len(self._equations), sum(equation.terms for equation in self._equations.values()))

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
        return Model({**self._equations, **_by_name(equations)}.values(), source=self._source)

    def without_equations(self, *names: str) -> "Model":
        """A copy without these equations. Their variables become exogenous wherever they are still read."""
        for name in names:
            if not isinstance(name, str) or name not in self._equations:
                raise ModelError(f"{self._source} has no equation for {name}.{suggest(name, self._equations)}")
        removed = set(names)
        return Model([e for name, e in self._equations.items() if name not in removed], source=self._source)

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


def check_size(source: str, equations: int = 0, terms: int = 0) -> None:
    """Refuse a model that has at least this many equations or terms, if that is past the limits."""
    if equations > limits.EQUATIONS:
        raise ModelError(f"{source} has more than {limits.EQUATIONS:,} equations")
    if terms > limits.TERMS:
        raise ModelError(f"{source} has more than {limits.TERMS:,} terms once its windows and lags are written out")


def _by_name(equations: Iterable[Equation]) -> dict[str, Equation]:
    if isinstance(equations, str) or not isinstance(equations, Iterable):
        hint = "; for the text of a model, call parse_model" if isinstance(equations, str) else ""
        raise ModelError(f"Model takes a list of equations, not one {type(equations).__name__}{hint}")
    parts: dict[str, list[Equation]] = {}
    plain: dict[str, Equation] = {}
    for equation in equations:
        if not isinstance(equation, Equation):
            raise ModelError(
                f"a model is made of equations, not of {type(equation).__name__}; "
                "see build.identity and build.behavioral"
            )
        if any(branch.condition is None for branch in equation.branches):
            if equation.name in plain:
                raise defined_twice(plain[equation.name], equation)
            plain[equation.name] = equation
        parts.setdefault(equation.name, []).append(equation)
    return {name: join_branches(group) for name, group in parts.items()}

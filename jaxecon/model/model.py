"""The model: an immutable set of equations, and what follows from their structure."""

import math
import numbers
from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import ModelError, listing, suggest
from jaxecon.model import limits
from jaxecon.model.equation import Equation, defined_twice, join_branches
from jaxecon.model.notation import PYTHON, Notation
from jaxecon.model.ordering import Block
from jaxecon.model.system import System
from jaxecon.model.writer import write_mdl


class Model:
    """Equations, one for each endogenous variable. `read_model` and `parse_model` make one from text.

    Args:
        equations: As from `build.identity` and `build.behavioral`. Identities for one variable are its branches, of
            which the last whose condition holds applies.
        source: What messages call the model.
        labels: Descriptions of variables, by name.
        innovations: By variable, the standard deviation of a disturbance that is not estimated.
    """

    def __init__(
        self,
        equations: Iterable[Equation],
        *,
        source: str = "model",
        labels: Mapping[str, str] | None = None,
        innovations: Mapping[str, float] | None = None,
    ) -> None:
        self._source = source
        self._equations = _by_name(equations)
        if not self._equations:
            raise ModelError(f"{source} has no equations")
        check_size(source, len(self._equations), sum(equation.terms for equation in self._equations.values()))
        self._labels = self._by_variable("labels", labels, str)
        self._innovations = self._by_variable("innovations", innovations, numbers.Real)
        if wrong := [name for name, size in self._innovations.items() if not 0 <= size < math.inf]:
            raise ModelError(f"{source}: the innovation of {wrong[0]} must be a standard deviation, 0 or more")

    def _by_variable(self, argument: str, given: Any, kind: type) -> dict[str, Any]:
        if given is None:
            return {}
        given = fold_case(self, given)
        known = {*self._equations, *self.exogenous}
        if not isinstance(given, Mapping) or not all(isinstance(value, kind) for value in given.values()):
            raise ModelError(f"{argument}= takes a dict from variable to {'text' if kind is str else 'number'}")
        if unknown := [name for name in given if name not in known]:
            raise ModelError(
                f"{argument}=: {unknown[0]} is not a variable of {self._source}.{suggest(unknown[0], known)}"
            )
        return dict(given)

    @property
    def labels(self) -> Mapping[str, str]:
        """The descriptions of variables, where the model's file has them."""
        return MappingProxyType(self._labels)

    @property
    def innovations(self) -> Mapping[str, float]:
        """The standard deviations of the default disturbances, beside those of estimated equations."""
        return MappingProxyType(self._innovations)

    @property
    def add_factors(self) -> Mapping[str, str]:
        """For each equation that declares one, the series of the data that is its add-factor."""
        return {name: equation.add_factor.series for name, equation in self._equations.items() if equation.add_factor}

    @cached_property
    def _undated(self) -> bool:
        trees = (tree for equation in self._equations.values() for tree in (*equation.trees, *equation.instruments))
        return any(node.undated for tree in trees for node in tree.walk())

    @cached_property
    def _tested(self) -> list[str]:
        nodes = (node for equation in self._equations.values() for tree in equation.trees for node in tree.walk())
        names = dict.fromkeys(name for node in nodes if node.op == "ISNA" for name in node.names())
        return [name for name in names if name not in self._equations]

    @cached_property
    def _dated(self) -> dict[tuple[int, str], "Model"]:
        return {}

    @property
    def equations(self) -> Mapping[str, Equation]:
        """The equations by the name of their variable."""
        return MappingProxyType(self._equations)

    @cached_property
    def endogenous(self) -> tuple[str, ...]:
        """The variables that have an equation, in the order of the equations."""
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
        return System(self._equations, self.exogenous, notation_of(self))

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
        """How many periods back the equations read."""
        return self._system.lags

    @property
    def max_lead(self) -> int:
        """How many periods ahead the equations read."""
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
        """Replace or add equations.

        Args:
            *equations: Each replaces the one for its variable, or is added.

        Returns:
            A new `Model`.
        """
        return rebuilt(self, {**self._equations, **_by_name(equations, notation_of(self))}.values())

    def without_equations(self, *names: str) -> "Model":
        """Remove equations. Their variables become exogenous wherever they are still read.

        Args:
            *names: The variables whose equations go.

        Returns:
            A new `Model`.
        """
        for name in (names := fold_case(self, names)):
            if not isinstance(name, str) or name not in self._equations:
                raise ModelError(f"{self._source} has no equation for {name}.{suggest(name, self._equations)}")
        removed = set(names)
        return rebuilt(self, [e for name, e in self._equations.items() if name not in removed])

    def to_mdl(self) -> str:
        """The model as MDL text that `parse_model` reads back."""
        return write_mdl(self._equations.values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and list(self._equations.items()) == list(other._equations.items())

    def __hash__(self) -> int:
        return hash(self.endogenous)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("_source", "_equations", "_labels", "_innovations")}

    def __repr__(self) -> str:
        behavioral = len(self.behavioral)
        return (
            f"<Model {self._source}: {behavioral} behavioral equations, {len(self.endogenous) - behavioral} identities;"
            f" exogenous: {listing(self.exogenous) or 'none'}>"
        )


# What the rest of the package needs of a model. These are functions, so that users' `help(Model)` does not show them.


def system_of(model: Model) -> System:
    """The equations as one ordered graph, which is built once."""
    return model._system


def source_of(model: Model) -> str:
    """What messages call the model."""
    return model._source


def notation_of(model: Model) -> Notation:
    """The language in which expressions about the model are read, and messages are written."""
    return next(iter(model._equations.values())).notation


def fold_case(model: Model, given: Any) -> Any:
    """A user's names in the model's letter case."""
    return notation_of(model).fold(given)


def is_undated(model: Model) -> bool:
    """Whether an equation has a lag of a year or a trend, which only the data's calendar can fix."""
    return model._undated


def dated_copies(model: Model) -> dict[tuple[int, str], Model]:
    """The copies that `runs.dating` has made, by periods a year and first period."""
    return model._dated


def series_tested_for_gaps(model: Model) -> list[str]:
    """The exogenous series that an equation tests for missing values."""
    return model._tested


def labelled(model: Model, labels: Mapping[str, str]) -> Model:
    """Gives a model that has just been made those of the labels that describe its variables."""
    model._labels = {name: labels[name] for name in (*model.endogenous, *model.exogenous) if labels.get(name)}
    return model


def rebuilt(model: Model, equations: Iterable[Equation]) -> Model:
    """A model of other equations, with what still applies of this one's labels and innovations."""
    new = labelled(Model(equations, source=model._source), model._labels)
    known = {*new.endogenous, *new.exogenous}
    new._innovations = {
        name: size
        for name, size in model._innovations.items()
        if name in known and (name in new._equations) == (name in model._equations)
    }
    return new


def check_size(source: str, equations: int = 0, terms: int = 0) -> None:
    """Refuse a model that has at least this many equations or terms, if that is past the limits."""
    if equations > limits.EQUATIONS:
        raise ModelError(f"{source} has more than {limits.EQUATIONS:,} equations")
    if terms > limits.TERMS:
        raise ModelError(f"{source} has more than {limits.TERMS:,} terms once its windows and lags are written out")


def _by_name(equations: Iterable[Equation], notation: Notation = PYTHON) -> dict[str, Equation]:
    if isinstance(equations, str) or not isinstance(equations, Iterable):
        hint = "; for the text of a model, call parse_model" if isinstance(equations, str) else ""
        raise ModelError(f"Model takes a list of equations, not one {type(equations).__name__}{hint}")
    equations = list(equations)
    notations = (equation.notation for equation in equations if isinstance(equation, Equation))
    caseless = next((each for each in (notation, *notations) if each.ignores_case), None)
    parts: dict[str, list[Equation]] = {}
    plain: dict[str, Equation] = {}
    for equation in equations:
        if not isinstance(equation, Equation):
            raise ModelError(
                f"a model is made of equations, not of {type(equation).__name__}; "
                "see build.identity and build.behavioral"
            )
        if caseless and not equation.notation.ignores_case:
            equation = equation.in_capitals(caseless)
        if any(branch.condition is None for branch in equation.branches):
            if equation.name in plain:
                raise defined_twice(plain[equation.name], equation)
            plain[equation.name] = equation
        parts.setdefault(equation.name, []).append(equation)
    return {name: join_branches(group) for name, group in parts.items()}

"""What `estimate` is asked for each equation, and the recipes that follow from it."""

from dataclasses import dataclass, replace
from typing import Any

from jaxecon.errors import DataError, EstimationError, listing, one_or_many, warn
from jaxecon.estimation.choose_samples import common_samples
from jaxecon.estimation.group import ITERABLE, METHODS, SINGLE, Recipe
from jaxecon.estimation.restrictions import equations_in, parse_restriction
from jaxecon.estimation.sample import Sample
from jaxecon.model.model import Model
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import Names


@dataclass(frozen=True)
class Request:
    """The dicts are by equation. `settings` holds what is said for all equations at once."""

    methods: dict[str, str]
    samples: dict[str, Sample]
    instruments: dict[str, list[str]]
    starts: dict[str, dict[str, float]]
    restrictions: Names
    dof_correction: bool | None  # None leaves it to each method
    settings: Recipe

    def recipes(self, model: Model, table: Table) -> list[Recipe]:
        """One for each set of equations that are estimated together."""
        return [self._recipe(table, *together) for together in _grouped(model, self.methods, self.restrictions)]

    def _recipe(self, table: Table, method: str, names: list[str], restrictions: list[str]) -> Recipe:
        return replace(
            self.settings,
            method=method,
            samples=common_samples({name: self.samples[name] for name in names}, method, table),
            instruments={name: self.instruments[name] for name in names if name in self.instruments},
            restrictions=restrictions,
            start={name: self.starts[name] for name in names if name in self.starts},
            iterate=self.settings.iterate and method in ITERABLE,
            diagonal_sigma=self.settings.diagonal_sigma and method == "fiml",
            dof_correction=method in ("ols", "2sls") if self.dof_correction is None else self.dof_correction,
        )


def _grouped(model: Model, methods: dict[str, str], restrictions: Names) -> list[tuple[str, list[str], list[str]]]:
    """The method, the equations and the restrictions of each set of equations that are estimated together."""
    key = {name: name if method in SINGLE else f"\0{method}" for name, method in methods.items()}
    parsed = [(text, parse_restriction(model, text)) for text in one_or_many(restrictions)]
    tied = {text: equations_in(restriction) for text, restriction in parsed}
    for text, names in tied.items():
        used = {methods.get(name) for name in names}
        if len(used) > 1 or None in used:
            raise EstimationError(f"the restriction {text} needs {listing(names)} estimated now, and by one method.")
        if "liml" in used and len(names) > 1:
            raise EstimationError(f"the restriction {text} ties equations together, and liml takes one at a time.")
        merged = {key[name] for name in names}
        key = {name: key[names[0]] if old in merged else old for name, old in key.items()}
    members: dict[str, list[str]] = {}
    for name in sorted(methods, key=lambda name: METHODS.index(methods[name])):
        members.setdefault(key[name], []).append(name)
    return [(methods[names[0]], names, [text for text in tied if tied[text][0] in names]) for names in members.values()]


def instrument_texts(instruments: Any) -> list[str]:
    """One expression each. A semicolon separates them, as in MDL."""
    texts = [part.strip() for item in one_or_many(instruments) for part in str(item).split(";") if part.strip()]
    if not texts:
        raise DataError("instruments= holds no instrument.")
    return texts


def search_starts(model: Model, names: list[str], guesses: dict[tuple[str, str], float]) -> dict[str, dict[str, float]]:
    """A search starts from the user's guesses, and else from the estimates that came with its equation."""
    starts = {}
    for name in names:
        equation = model.equations[name]
        if equation.stored is not None:
            starts[name] = dict(zip(equation.parameters, equation.stored.values, strict=True))
            if equation.stored.caveat:
                warn(f"{equation} was estimated with {equation.stored.caveat}. estimate goes by its own arguments.")
    for (name, coefficient), value in guesses.items():
        starts.setdefault(name, {})[coefficient] = value
    return starts

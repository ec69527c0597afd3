"""Carries recipes out on data. Preparing is done once, so that a bootstrap can repeat the rest."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jaxecon.errors import DataError, EstimationError, listing, warn
from jaxecon.estimation.autoregressive import Autoregressive
from jaxecon.estimation.diagnostics import statistics_of
from jaxecon.estimation.fiml import solve_fiml
from jaxecon.estimation.group import INSTRUMENTED, SINGLE, Estimate, Group, Recipe, Solution, scaled_residuals
from jaxecon.estimation.instruments import Column, Instruments, all_predetermined, instruments_of
from jaxecon.estimation.joint import Stack, solve_by_solution, solve_weighted
from jaxecon.estimation.least_squares import Dependent, Undetermined, Unidentified
from jaxecon.estimation.regression import Regression, RegressionForm, gaps_in, term_of
from jaxecon.estimation.restrictions import Space, parse_restriction, space_of
from jaxecon.estimation.sample import union
from jaxecon.estimation.single import solve_single
from jaxecon.estimation.strength import strength_of
from jaxecon.estimation.validity import disturbed_variables, faults_of
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.equation import Restriction
from jaxecon.model.graph import Graph
from jaxecon.model.model import Model, notation_of, system_of
from jaxecon.model.system import System
from jaxecon.model.translate import Translator
from jaxecon.periods.table import Table
from jaxecon.runs.history import History
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run

_STATIC_TOL = 1e-12  # a looser solution leaves noise that would pass for an instrument


class _Shared(NamedTuple):
    """What depends on the model alone is half the work of OLS, so all estimations of one model share it."""

    graph: Graph
    forms: dict[str, RegressionForm]
    spaces: dict[str, Space]


_SHARED: WeakKeyDictionary[System, _Shared] = WeakKeyDictionary()


class Estimator:
    def __init__(self, model: Model, recipes: Sequence[Recipe]) -> None:
        self.model = model
        self.recipes = recipes
        shared = _SHARED.setdefault(system_of(model), _Shared(Graph(notation_of(model)), forms={}, spaces={}))
        self._graph, self._forms, self._spaces = shared
        self._lists: dict[tuple[str, ...], list[Column]] = {}
        self._across = {text: parse_restriction(model, text) for recipe in recipes for text in recipe.restrictions}
        for recipe in recipes:
            for name in recipe.samples if recipe.method in (*INSTRUMENTED, "fiml") else ():
                self._listed_instruments(recipe, name)

    def form(self, name: str) -> RegressionForm:
        if name not in self._forms:
            self._forms[name] = RegressionForm(self._graph, self.model.equations[name])
        return self._forms[name]

    @cached_property
    def _read_by_instruments(self) -> list[str]:
        """The series that instruments read, which the model itself may not."""
        leaves = self._graph.leaves(node for columns in self._lists.values() for node, _ in columns)
        return [leaf.name for leaf in leaves if leaf.kind == "series"]

    def history(self, table: Table) -> History:
        return History.read(self.model, table, table.first, table.last - table.first + 1, self._read_by_instruments)

    def run(self, history: History, known: np.ndarray, diagnose: bool = True) -> list[Group]:
        """A group for each recipe. `known` holds the coefficients of the other equations, or NaN.

        Without `diagnose` there are no statistics and no warnings, and an iteration that stops at its cap is an error.
        """
        known = known.copy()
        groups = []
        used = []
        if diagnose:  # one error for all equations
            samples = [pair for recipe in self.recipes for pair in recipe.samples.items()]
            history.refuse([gap for name, sample in samples for gap in gaps_in(self.form(name), history, sample)])
        for recipe in self.recipes:
            regressions = [Regression(self.form(name), history, sample) for name, sample in recipe.samples.items()]
            instruments = [self._instruments(recipe, r) if recipe.method in INSTRUMENTED else None for r in regressions]
            try:
                group, unsettled = self._group(recipe, regressions, instruments, known, diagnose)
            except Undetermined as error:
                raise self._undetermined(error) from None
            if unsettled and not diagnose:
                raise EstimationError(unsettled[0])
            for message in unsettled:
                warn(message)
            for regression, given, estimate in zip(regressions, instruments, group.estimates, strict=True):
                if diagnose and given and given.listed:
                    for message in faults_of(regression, given, estimate.values, self._disturbed):
                        warn(message)
            used += [given for given in instruments if given]
            slots = [system_of(self.model).slot[label] for label in group.labels]
            known[slots] = np.concatenate([estimate.values for estimate in group.estimates])
            groups.append(group)
        if diagnose:
            self._warn_of_choice(used)
        return groups

    def alone(self, recipe: Recipe) -> bool:
        """Whether this is one equation by a method for one, with no restriction on its rhos."""
        name, *others = recipe.samples
        rhos = {(name, rho) for rho in self.model.equations[name].rhos}
        restricted = {label for text in recipe.restrictions for label, _ in self._across[text].weights}
        return recipe.method in SINGLE and not others and rhos.isdisjoint(restricted)

    @cached_property
    def _disturbed(self) -> set[str]:
        return disturbed_variables(self.model)

    def _warn_of_choice(self, used: Sequence[Instruments]) -> None:
        if left_out := dict.fromkeys(name for each in used for name in each.left_out):
            names = listing(left_out)
            warn(f"instruments with gaps in an equation's sample are left out for it: those that read {names}.")
        if used and self.recipes[0].components and not any(each.reduced for each in used):
            warn(
                f"components={self.recipes[0].components} reduces nothing: no equation has more instruments that vary."
            )

    def _undetermined(self, error: Undetermined) -> EstimationError:
        names = list(dict.fromkeys(name for name, _ in error.labels))
        terms = list(dict.fromkeys(term_of(self.model.equations[name], weight) for name, weight in error.labels))
        if isinstance(error, Unidentified):
            cause = f"the instruments do not identify {listing(terms)}"
        elif len(error.labels) == 1:
            cause = f"the term {terms[0]} has no effect in the sample"
        elif len(terms) == 1:
            cause = f"the coefficients of {terms[0]} have the same effect in the sample"
        else:
            cause = f"the terms {listing(terms)} are collinear in the sample"
        searched = not all(self.form(name).linear for name in names)
        return EstimationError(
            f"{listing(self.model.equations[name] for name in names)}: {cause}, so"
            f" {listing(weight for _, weight in error.labels)} cannot be estimated."
            + " If that holds only where the search ended, give other values in start_values=."
            * searched
        )

    def _group(
        self,
        recipe: Recipe,
        regressions: Sequence[Regression],
        instruments: Sequence[Instruments | None],
        known: np.ndarray,
        diagnose: bool,
    ) -> tuple[Group, Sequence[str]]:
        """The estimates, and a message for each iteration that stopped at its cap."""
        across = [self._across[text] for text in recipe.restrictions]
        first = regressions[0]
        if recipe.method == "liml" and (first.ar or not first.form.linear):
            raise EstimationError(
                f"{first.equation}: liml needs an equation linear in its coefficients, without AR errors."
            )
        if alone := self.alone(recipe):
            spaces = [self._space(first, across)]
            dofs = [first.count - spaces[0].basis.shape[1] - first.ar]
        else:
            stack = Stack(regressions, space_of([each.equation for each in regressions], across), recipe)
            spaces = [stack.space.part(name) for name in stack.names]
            dofs = stack.dofs
        for regression, dof, given in zip(regressions, dofs, instruments, strict=True):
            _check_observations(regression, dof)
            if given and (alone or not across):  # restrictions across equations may make up for instruments
                given.check_enough(regression, regression.count - dof - regression.ar * alone)
        if alone:
            solution = solve_single(first, spaces[0], instruments[0], recipe)
        else:
            solution = self._joint(stack, instruments, known)

        estimates = []
        start = 0
        for at, (regression, space, dof, given) in enumerate(zip(regressions, spaces, dofs, instruments, strict=True)):
            equation = regression.equation
            span = given.span if given else None
            values = solution.values[start : start + len(equation.parameters)]
            start += len(values)
            residuals = regression.innovations(values).residuals
            if solution.scores is not None:  # one likelihood has one set of scores, which its first equation keeps
                scores = solution.scores * (at == 0)
            else:
                correction = regression.count / dof if recipe.dof_correction else 1
                scores = solution.influences[at] * residuals * np.sqrt(correction)
            estimate = Estimate(
                name=equation.name,
                parameters=equation.parameters,
                values=values,
                first=regression.sample.first,
                residuals=regression.sample.spread(residuals, np.nan),
                dof=dof,
                influence=regression.sample.spread(solution.rescaled[at]),
                scores=regression.sample.spread(scores),
            )
            if diagnose:
                estimate = _diagnosed(estimate, regression, space, span, recipe, alone)
            if diagnose and alone and regression.ar and recipe.ar_method != "exact":
                deviation = float(np.linalg.norm(scaled_residuals(residuals, dof, recipe)))
                shortfalls = Autoregressive(regression, space, span).shortfalls(solution, deviation)
                estimate = replace(estimate, statistics=estimate.statistics | shortfalls)
            estimates.append(estimate)
        return Group(recipe, tuple(estimates), solution.iterations, solution.log_likelihood), solution.unsettled

    def _space(self, regression: Regression, across: Sequence[Restriction] = ()) -> Space:
        """The weights of one equation that satisfy its own restrictions and these."""
        if across:
            return space_of([regression.equation], across, rhos=False)
        if (name := regression.equation.name) not in self._spaces:
            self._spaces[name] = space_of([regression.equation], rhos=False)
        return self._spaces[name]

    def _listed_instruments(self, recipe: Recipe, name: str) -> list[Column]:
        """The instruments that the recipe, or else the model, lists for an equation."""
        texts = recipe.instruments.get(name, [])
        if (key := (name, *texts)) not in self._lists:
            trees = [parse_expression(text, "the instrument", notation_of(self.model)) for text in texts]
            for text, tree in zip(texts, trees, strict=True):
                if any(node.undated for node in tree.walk()):
                    raise DataError(f'the instrument {text} must give its periods, as x/x(-4) and @TREND("2000Q1") do.')
            translate = Translator(self._graph, name)
            self._lists[key] = [(translate(tree), 0) for tree in trees or self.model.equations[name].instruments]
        return self._lists[key]

    @cached_property
    def _predetermined(self) -> list[Column]:
        return all_predetermined(self.model, self._graph, {name: self.form(name) for name in self.model.behavioral})

    def _instruments(self, recipe: Recipe, regression: Regression) -> Instruments:
        listed = self._listed_instruments(recipe, regression.equation.name)
        return instruments_of(self.model, regression, listed or self._predetermined, bool(listed), recipe.components)

    def _joint(self, stack: Stack, instruments: Sequence[Instruments | None], known: np.ndarray) -> Solution:
        recipe, space = stack.recipe, stack.space
        firsts = [self._first_estimate(stack, *pair) for pair in zip(stack.regressions, instruments, strict=True)]
        values = np.concatenate([first.values for first in firsts])
        if recipe.restrictions:
            values = space.closest(values)
        if recipe.method in ("fiml", "live", "five"):
            solution = self._with_whole_model(stack, values, known)
        else:
            solution = solve_weighted(stack, values, [each.span for each in instruments if each] or None)
        # A first estimate that is only the start of a search leaves no trace in the result, settled or not.
        searched = recipe.iterate or recipe.method == "fiml" or recipe.restrictions
        return solution._replace(unsettled=() if searched else [text for first in firsts for text in first.unsettled])

    def _with_whole_model(self, stack: Stack, values: np.ndarray, known: np.ndarray) -> Solution:
        """FIML, LIVE and FIVE, which need the identities and every other equation too."""
        model = self.model
        method = stack.recipe.method
        regressions = stack.regressions
        if model.forward_looking:
            raise EstimationError(f"{method} does not apply to a model with leads of endogenous variables.")
        slots = [system_of(model).slot[label] for label in stack.space.labels]
        solved = union(each.sample for each in regressions)
        options = Options(tol=_STATIC_TOL, device="cpu")

        def whole(values: np.ndarray) -> np.ndarray:
            coefficients = known.copy()
            coefficients[slots] = values
            return coefficients

        def static(values: np.ndarray) -> list[Mapping[str, np.ndarray]]:
            history = regressions[0].history
            runs = [Run.over(model, whole(values), history, *part, options, "static") for part in solved.parts]
            paths = np.concatenate([run.complete().solve().paths for run in runs]).T
            parts = [paths[:, np.searchsorted(solved.periods, each.sample.periods)] for each in regressions]
            return [dict(zip(model.endogenous, part, strict=True)) for part in parts]

        if unknown := [system_of(model).parameters[slot].equation for slot in np.flatnonzero(np.isnan(whole(values)))]:
            raise EstimationError(
                f"{method} needs the whole model, and there are no coefficients yet for"
                f" {listing(dict.fromkeys(unknown))}. Estimate those first, and pass that fit."
            )
        if method == "fiml":
            return solve_fiml(model, stack, values, whole, static)
        return solve_by_solution(stack, values, static)

    def _first_estimate(self, stack: Stack, regression: Regression, instruments: Instruments | None) -> Solution:
        """An equation by itself, to start from. FIML starts from `start_values=`, or 2SLS where that can be had."""
        recipe = stack.recipe
        equation = regression.equation
        space = self._space(regression)
        single = replace(recipe, method="ols")
        given = recipe.start.get(equation.name, {})
        start = np.array([given.get(name, 0.0) for name in equation.parameters])
        if recipe.method == "fiml":
            if set(given) == set(equation.parameters):
                return Solution(space_of([equation]).closest(start), [], [])
            with suppress(EstimationError, DataError, Dependent, Unidentified):
                return solve_single(regression, space, self._instruments(recipe, regression), single)
        try:
            return solve_single(regression, space, instruments, single)
        except Undetermined:
            if not recipe.restrictions:  # with them, the equations together may determine what one alone cannot
                raise
            return Solution(start, [], [])


def _diagnosed(
    estimate: Estimate, regression: Regression, space: Space, span: np.ndarray | None, recipe: Recipe, alone: bool
) -> Estimate:
    """The estimate with its statistics."""
    statistics = statistics_of(regression, estimate.values, estimate.dof, span, recipe, space if alone else None)
    if span is None:
        return replace(estimate, statistics=statistics)
    # Under restrictions across equations, the instruments of one may identify another.
    strength = strength_of(regression, estimate.values, span, space, joint=alone or not recipe.restrictions)
    return replace(
        estimate,
        statistics=statistics | strength.statistics,
        first_stage=strength.first_stage,
        conditional_f=strength.conditional_f,
    )


def _check_observations(regression: Regression, dof: int) -> None:
    if dof < 1:
        count = regression.count
        free = regression.count - dof
        raise EstimationError(
            f"{regression.equation} has {count} observation{'s' * (count > 1)} for {free} free"
            f" coefficient{'s' * (free > 1)}; it needs at least {free + 1}."
        )

"""Carries recipes out on data. Preparing is done once, so that a bootstrap can repeat the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxecon.errors import DataError, EstimationError, listing
from jaxecon.estimation.diagnostics import first_stage_of, statistics_of
from jaxecon.estimation.fiml import solve_fiml
from jaxecon.estimation.group import INSTRUMENTED, SINGLE, Estimate, Group, Recipe
from jaxecon.estimation.instruments import Column, all_predetermined, instrument_values, warn_left_out
from jaxecon.estimation.joint import Stack, solve_by_solution, solve_weighted
from jaxecon.estimation.least_squares import Dependent, orthonormal
from jaxecon.estimation.regression import Form, Regression, term_of
from jaxecon.estimation.restrictions import Space, parse_restriction, space_of
from jaxecon.estimation.single import Solution, Unidentified, solve_single
from jaxecon.model.graph import Graph
from jaxecon.model.model import Model
from jaxecon.model.parser import parse_expression
from jaxecon.model.translate import Translator
from jaxecon.runs.history import History
from jaxecon.runs.run import Run
from jaxecon.series.table import Table


class Estimator:
    def __init__(self, model: Model, recipes: Sequence[Recipe]) -> None:
        self.model, self.recipes, self._graph = model, recipes, Graph()
        self._forms: dict[str, Form] = {}
        self._spaces: dict[str, Space] = {}
        self._listed: dict[tuple[int, str], list[Column]] = {}
        for recipe in recipes:
            for name in recipe.samples if recipe.method in (*INSTRUMENTED, "fiml") else ():
                trees = [parse_expression(text, "the instrument") for text in recipe.instruments.get(name, [])]
                translate = Translator(self._graph, name)
                columns = [(translate(tree), 0) for tree in trees or model.equations[name].instruments]
                self._listed[id(recipe), name] = columns

    def form(self, name: str) -> Form:
        if name not in self._forms:
            self._forms[name] = Form(self._graph, self.model.equations[name])
        return self._forms[name]

    @cached_property
    def _predetermined(self) -> list[Column]:
        return all_predetermined(self.model, self._graph, {name: self.form(name) for name in self.model.behavioral})

    @cached_property
    def extra(self) -> list[str]:
        """The series that instruments read, which the model itself may not."""
        leaves = self._graph.leaves(node for columns in self._listed.values() for node, _ in columns)
        return [leaf.name for leaf in leaves if leaf.kind == "series"]

    def history(self, table: Table) -> History:
        return History.read(self.model, table, table.first, table.last - table.first + 1, self.extra)

    def run(self, history: History, known: np.ndarray, diagnose: bool = True) -> list[Group]:
        """A group for each recipe. `known` holds the coefficients of the other equations, or NaN."""
        known, groups = known.copy(), []
        self._left_out: list[str] = []
        for recipe in self.recipes:
            try:
                groups.append(group := self._group(recipe, history, known, diagnose))
            except Dependent as error:
                raise self._undetermined(error.labels, "are collinear in the sample") from None
            except Unidentified as error:
                raise self._undetermined(error.args[0], "cannot be told apart by the instruments") from None
            slots = [self.model._system.slot[label] for label in group.labels]
            known[slots] = np.concatenate([estimate.values for estimate in group.estimates])
        if diagnose:
            warn_left_out(self._left_out)
        return groups

    def _undetermined(self, labels: Sequence[tuple[str, str]], cause: str) -> EstimationError:
        equations = [self.model.equations[name] for name in dict.fromkeys(name for name, _ in labels)]
        terms = [term_of(self.model.equations[name], coefficient) for name, coefficient in labels]
        what = f"the term {terms[0]} has no effect in the sample" if len(terms) == 1 and "collinear" in cause else None
        return EstimationError(
            f"{listing(equations)}: {what or f'the terms {listing(terms)} {cause}'}, so"
            f" {listing(coefficient for _, coefficient in labels)} cannot be estimated."
        )

    def _group(self, recipe: Recipe, history: History, known: np.ndarray, diagnose: bool) -> Group:
        regressions = [Regression(self.form(name), history, *sample) for name, sample in recipe.samples.items()]
        instrumented = recipe.method in INSTRUMENTED
        instruments = [self._instruments(recipe, each) if instrumented else None for each in regressions]
        spans = [None if z is None else orthonormal(z[r.ar :]) for r, z in zip(regressions, instruments, strict=True)]
        alone = recipe.method in SINGLE and not recipe.restrictions
        if alone:
            solution = self._single(recipe, regressions[0], instruments[0])
            dofs = [regressions[0].count - self._space(regressions[0]).basis.shape[1] - regressions[0].ar]
        else:
            across = [parse_restriction(self.model, text) for text in recipe.restrictions]
            stack = Stack(regressions, space_of([each.equation for each in regressions], across), recipe)
            solution, dofs = self._joint(stack, instruments, known), stack.dofs

        estimates, start = [], 0
        for at, (regression, dof, span) in enumerate(zip(regressions, dofs, spans, strict=True)):
            equation = regression.equation
            values, start = solution.values[start : (stop := start + len(equation.parameters))], stop
            residuals = regression.innovations(values)[0]
            scores = solution.influences[at] * residuals if solution.scores is None else solution.scores * (at == 0)
            estimates.append(
                Estimate(
                    *(equation.name, equation.parameters, values, regression.first, residuals, dof),
                    influence=solution.rescaled[at],
                    scores=scores * np.sqrt(regression.count / dof if recipe.dof_correction else 1),
                    statistics=statistics_of(regression, values, dof, span, recipe, alone) if diagnose else {},
                    first_stage=first_stage_of(regression, values, span) if diagnose and span is not None else {},
                )
            )
        return Group(recipe, tuple(estimates), solution.iterations, solution.log_likelihood)

    def _space(self, regression: Regression) -> Space:
        if (name := regression.equation.name) not in self._spaces:
            self._spaces[name] = space_of([regression.equation], rhos=False)
        return self._spaces[name]

    def _instruments(self, recipe: Recipe, regression: Regression) -> np.ndarray:
        equation, listed = regression.equation, self._listed[id(recipe), regression.equation.name]
        columns = listed or self._predetermined
        values, left_out = instrument_values(self.model, regression, columns, bool(listed), recipe.components)
        self._left_out += left_out
        needed = self._space(regression).basis.shape[1] + regression.ar * (recipe.method == "3sls")
        if (count := orthonormal(values[regression.ar :]).shape[1]) < needed:
            raise EstimationError(
                f"{equation} has too few instruments: {count} independent one{'s' * (count != 1)} for {needed} free"
                f" coefficients of {listing(term_of(equation, c) for c in equation.coefficients)}. Nothing is added to a list of"
                ' instruments, so it must hold the constant "1" and the predetermined regressors too.'
            )
        return values

    def _single(self, recipe: Recipe, regression: Regression, instruments: np.ndarray | None) -> Solution:
        space, equation = self._space(regression), regression.equation
        if (free := space.basis.shape[1] + regression.ar) >= regression.count:
            raise EstimationError(
                f"{equation} has {regression.count} observation{'s' * (regression.count > 1)} for {free} free"
                f" coefficient{'s' * (free > 1)}; it needs at least {free + 1}."
            )
        if recipe.method == "liml" and (regression.ar or not regression.form.linear):
            raise EstimationError(f"{equation}: liml needs an equation linear in its coefficients, without AR errors.")
        return solve_single(regression, space, instruments, recipe)

    def _joint(self, stack: Stack, instruments: Sequence[np.ndarray | None], known: np.ndarray) -> Solution:
        recipe, model, regressions = stack.recipe, self.model, stack.regressions
        values = np.concatenate(
            [self._first_estimate(stack, *pair) for pair in zip(regressions, instruments, strict=True)]
        )
        values = stack.space.offset + stack.space.basis @ stack.space.nearest(values) if recipe.restrictions else values
        if recipe.method not in ("fiml", "live", "five"):
            spans = [orthonormal(z[r.ar :]) for r, z in zip(regressions, instruments, strict=True) if z is not None]
            return solve_weighted(stack, values, spans or None)
        if model.forward_looking:
            raise EstimationError(f"{recipe.method} does not apply to a model with leads of endogenous variables.")
        slots = [model._system.slot[label] for label in stack.space.labels]
        start, stop = min(stack.firsts), max(each.first + each.count for each in regressions)

        def whole(values: np.ndarray) -> np.ndarray:
            coefficients = known.copy()
            coefficients[slots] = values
            return coefficients

        def static(values: np.ndarray) -> list[Mapping[str, np.ndarray]]:
            run = Run.over(
                model, whole(values), regressions[0].history, start, stop - start, kind="static", device="cpu"
            )
            paths = run.complete().solve().paths.T
            parts = [paths[:, each.first - start :][:, : each.count] for each in regressions]
            return [dict(zip(model.endogenous, part, strict=True)) for part in parts]

        if unknown := [
            name for (name, _), c in zip(model._system.parameters, whole(values), strict=True) if np.isnan(c)
        ]:
            raise EstimationError(
                f"{recipe.method} needs the whole model, and {listing(dict.fromkeys(unknown))} have no coefficients yet."
                " Estimate them first, and pass that fit."
            )
        if recipe.method == "fiml":
            return solve_fiml(model, stack, values, whole, static)
        return solve_by_solution(stack, values, static)

    def _first_estimate(self, stack: Stack, regression: Regression, instruments: np.ndarray | None) -> np.ndarray:
        """An equation by itself, to start from. FIML starts from `start=`, or 2SLS where that can be had."""
        recipe, equation = stack.recipe, regression.equation
        single = replace(
            recipe, method="ols", ar_tol=np.inf if recipe.restrictions else recipe.ar_tol, ar_iterations=500
        )
        if recipe.method == "fiml":
            if set(given := recipe.start.get(equation.name, {})) == set(equation.parameters):
                space = space_of([equation])
                return space.offset + space.basis @ space.nearest(np.array([given[c] for c in equation.parameters]))
            kept = len(self._left_out)
            try:
                return self._single(single, regression, self._instruments(recipe, regression)).values
            except (EstimationError, DataError, Dependent, Unidentified):
                pass
            finally:
                del self._left_out[kept:]
        try:
            return self._single(single, regression, instruments).values
        except (Dependent, Unidentified):
            if not (recipe.restrictions and stack.linear):  # a restriction across equations may determine them
                raise
            return np.zeros(regression.size)

"""The sections with which a report on scenarios leads. The first scenario is the baseline."""

from collections.abc import Iterator

import pandas as pd

from jaxecon.analysis.attribution import attribute
from jaxecon.reporting import causes, paths
from jaxecon.reporting.parts import Fold, Gallery, PageTable, PageText, Part, grid, picture
from jaxecon.reporting.scope import Scope
from jaxecon.scenarios.briefing import briefing
from jaxecon.scenarios.shown import label_of


def scenarios(scope: Scope) -> Iterator[Part]:
    base, *others = scope.scenarios
    for each in scope.scenarios:
        rows = each.assumptions.to_numpy().tolist()
        inherited = base.assumptions.to_numpy().tolist()
        derived = each is not base and rows[: len(inherited)] == inherited
        rows = [row[1:] for row in rows[len(inherited) * derived :]]
        yield PageText(f"Assumptions of {each.name}" + f", beyond those of {base.name}" * derived, "heading")
        yield PageTable(["Kind", "Variables", "From", "To", "Change"], rows, [True] * 5) if rows else PageText("None.")
    yield PageText("Paths", "heading")
    yield Gallery([picture(paths.scenario, scope.scenarios, base, name) for name in scope.variables])
    table = briefing(scope.scenarios, dict.fromkeys(scope.variables, ("level", "difference")[: 1 + bool(others)]))
    for each in scope.scenarios:
        yield Fold(f"Figures of {each.name}", [grid(pd.DataFrame(table.loc[each.name]))], each is base)


def attribution(scope: Scope) -> Iterator[Part]:
    base, *others = scope.scenarios
    yield PageText(
        f"The difference from {base.name}, split among the inputs that differ. The parts add up to the total."
    )
    for each in others:
        why = attribute(each, base, scope.variables)
        pictures = [picture(causes.attribution, why, name, labels=each.labels) for name in scope.variables]
        parts: list[Part] = [Gallery(pictures)]
        for name in scope.variables:
            table = causes.main_causes(why, name, 12, each.labels).assign(Total=why.difference[name])
            parts.append(Fold(f"Parts of {label_of(name, each.labels)}", [grid(table.T)]))
        yield Fold(each.name, parts, True)

"""One period of a model as tapes: what is done once, what is repeated, and what Newton's method asks for."""

import numpy as np

from jaxecon.engine.linear import Pattern
from jaxecon.engine.lowering import Lowering
from jaxecon.engine.tape import FIRST_INPUT, TAIL, ZERO, Assembler, Instruction, needed_for
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.operations import STEPS
from jaxecon.model.system import System

JITTER = 2.0**-27
_LOADS = ("coefficient", "exogenous", "data", "intercept", "expected", "lagged")


class Sweep:
    """Registers and tapes for one period.

    The inputs are, in order: the feedback variables, the other variables, then `loads`. The tapes are
    - `prepare`: all that no feedback variable changes;
    - `iterate`: from the feedback variables to their equations' `residuals`;
    - `probe`: the same into `saved`, the `slopes` of that loop, and then the residuals again with every weight off by
      about JITTER and every switch left as it is. How far they move tells how much rounding error they carry, so
      convergence can be judged without a fixed floor, which would depend on units;
    - `finish`: all that the feedback variables change.
    """

    def __init__(self, system: System, lowering: Lowering) -> None:
        graph = system.graph
        names = system.endogenous
        feedback = system.feedback
        self._system = system
        self.copy = lowering.copy
        closing = set(feedback)
        recursive = [column for column in system.order if column not in closing]
        self.layout = np.array(feedback + recursive)  # the variable in each of the first registers
        current = [graph.leaf("series", names[column]) for column in self.layout]
        self.loads = _loads(system)
        counts = np.cumsum([FIRST_INPUT + len(names), *map(len, self.loads.values())])
        self.first = dict(zip(self.loads, counts.tolist(), strict=False))
        self.inputs = slice(FIRST_INPUT, int(counts[-1]))
        inputs = current + [graph.leaf(*leaf) for leaves in self.loads.values() for leaf in leaves]

        # The equations
        assembler = Assembler(graph, inputs, current[: len(feedback)])
        self.residuals = assembler.reserve(len(feedback))
        self.saved = assembler.reserve(len(feedback))
        roots = [system.values[column] for column in recursive] + [system.residual(column) for column in feedback]
        variables = range(FIRST_INPUT + len(feedback), FIRST_INPUT + len(names))
        assembler.assign(roots, [*variables, *self.residuals])
        model_length = len(assembler.instructions)

        # Their slopes along the loop between feedback variables
        entries = _loop_entries(system, lowering)
        self.pattern = Pattern(entries, system.order, feedback, lowering)
        slopes = _slope_nodes(system, entries)
        self.slopes = assembler.reserve(len(slopes))
        assembler.assign(slopes, self.slopes)
        self.size = assembler.size

        # The tapes, each a choice among those instructions
        model = assembler.instructions[:model_length]
        of_slopes = assembler.instructions[model_length:]
        varying = [instruction for instruction in model if instruction.target in assembler.varying]
        loop = needed_for(varying, self.residuals)
        steady = [instruction for instruction in model if instruction.target not in assembler.varying]
        sloped = needed_for(varying + of_slopes, [*self.residuals, *self.slopes])
        save = [
            Instruction("copy", target, (source,), (ZERO,) * TAIL, (0.0, 1.0, *[0.0] * TAIL))
            for source, target in zip(self.residuals, self.saved, strict=True)
        ]
        self.instructions = steady, loop, needed_for(varying, variables)
        self.prepare, self.iterate, self.finish = map(lowering.tape, self.instructions)
        self.probe = lowering.tape(sloped + save + _jittered(loop))

    def places(self, kind: str) -> list[tuple[int, int]]:
        """The (column, shift) of each load of one kind, in the array that holds that kind."""
        system = self._system
        leaves = self.loads[kind]
        if kind == "coefficient":
            return [(system.slot[leaf.name], 0) for leaf in leaves]
        if kind == "expected":
            return [(system.expectations.index(leaf.name), leaf.shift) for leaf in leaves]
        first = len(system.endogenous) if kind == "exogenous" else 0
        return [(system.column[leaf.name] - first, leaf.shift) for leaf in leaves]


def _loads(system: System) -> dict[str, list[Leaf]]:
    """By kind, all that the equations read but the current values of their own variables."""
    loads: dict[str, list[Leaf]] = {kind: [] for kind in _LOADS}
    for leaf in system.graph.leaves(system.values):
        if leaf.kind != "series":
            loads[leaf.kind].append(leaf)
        elif system.column[leaf.name] >= len(system.endogenous):
            loads["exogenous"].append(leaf)
        elif leaf.shift:
            loads["lagged"].append(leaf)
    return loads


def _loop_entries(system: System, lowering: Lowering) -> np.ndarray:
    """The (equation, variable, shift) of each entry of the Jacobian that lies between feedback variables."""
    names = system.endogenous
    ties = {(name, other) for name in names for other in system.needs[name]}
    ties |= {(names[column], names[column]) for column in system.feedback}
    # Sorted by name, so that the rounding does not depend on the order of the equations.
    entries = [(system.column[name], system.column[other], 0) for name, other in sorted(ties)]
    every = np.array(entries, dtype=int).reshape(-1, 3)
    return every[Pattern(every, system.order, system.feedback, lowering).loop]


def _slope_nodes(system: System, entries: np.ndarray) -> list[int]:
    """The node of each entry: the slope of a feedback equation's residual, or of another equation's value."""
    graph = system.graph
    names = system.endogenous
    closing = set(system.feedback)
    looping = sorted(set(entries[:, 0].tolist()), key=names.__getitem__)
    wanted = {Leaf("series", names[column]) for column in looping}
    sides = [system.residual(column) if column in closing else system.values[column] for column in looping]
    found = dict(zip(looping, gradients(graph, sides, wanted.__contains__), strict=True))
    return [found[row].get(graph.leaf("series", names[column]), graph.zero) for row, column, _ in entries.tolist()]


def _jittered(loop: list[Instruction]) -> list[Instruction]:
    """The loop with every weight off by about JITTER, and without the steps that would flip a switch."""
    noise = 1 + JITTER * np.random.default_rng(0).standard_normal((len(loop), TAIL + 2))
    return [
        instruction._replace(weights=tuple(factors * instruction.weights))
        for instruction, factors in zip(loop, noise, strict=True)
        if instruction.op not in STEPS
    ]

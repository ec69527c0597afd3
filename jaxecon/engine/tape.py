"""Lays graph nodes out as a table of instructions, so that compile time does not grow with the model.

Every instruction has one form, over an array of registers:

    r[target] = w0 + w1 * op(r[operands]) + w2 * r[x] + w3 * r[y] + w4 * r[z]
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxecon.model.graph import Graph

ZERO, ONE, SCRAP = 0, 1, 2  # registers: the first two hold those numbers, and the last is never read
FIRST_INPUT = 3
TAIL = 3


class Instruction(NamedTuple):
    op: Any  # "copy", the name of an operation, or a user's `Call`
    target: int
    operands: tuple[int, ...]
    tail: tuple[int, ...]
    weights: tuple[float, ...]

    @property
    def sources(self) -> tuple[int, ...]:
        return self.operands + self.tail


class _Term(NamedTuple):
    """`weight * op(r[operands])`, in a sum. Only the first term of an instruction may do more than copy."""

    weight: float
    op: Any
    operands: tuple[int, ...]


class Assembler:
    """Turns nodes into instructions, each register written once.

    The `inputs` hold the registers from `FIRST_INPUT` on. Terms of a sum that do not depend on the `varying` inputs
    are added up apart, so that an iteration on those inputs need not repeat them.
    """

    def __init__(self, graph: Graph, inputs: Sequence[int], varying: Iterable[int] = ()) -> None:
        self._graph = graph
        self.register = {graph.zero: ZERO, graph.one: ONE} | {node: FIRST_INPUT + at for at, node in enumerate(inputs)}
        self.size = FIRST_INPUT + len(inputs)
        self.varying = {self.register[node] for node in varying}
        self.instructions: list[Instruction] = []

    def reserve(self, count: int) -> range:
        self.size += count
        return range(self.size - count, self.size)

    def assign(self, roots: Sequence[int], targets: Sequence[int]) -> None:
        """Compute each root, in turn, into its target."""
        nodes = self._graph.nodes
        uses = Counter(arg for number in self._graph.below(roots) for arg in nodes[number].args)
        uses.update(roots)
        for root, target in zip(roots, targets, strict=True):
            needed = self._missing(root)
            # An operation that one sum alone uses goes into that sum's instruction.
            inner = {
                number: next((arg for arg in nodes[number].args if uses[arg] == 1 and self._is_open(arg)), None)
                for number in needed
                if nodes[number].op == "sum"
            }
            absorbed = set(inner.values())
            for number in needed:
                if number == root and uses[root] == 1:
                    self._emit(number, target, inner.get(number))
                    break
                if number not in absorbed:
                    self.register[number] = self._emit(number, self.reserve(1)[0], inner.get(number))
            else:
                self._append("copy", target, (self.register[root],), 0.0, 1.0, [])

    def _is_open(self, number: int) -> bool:
        return number not in self.register and self._graph.nodes[number].op != "sum"

    def _missing(self, root: int) -> list[int]:
        seen = set()
        stack = [root]
        while stack:
            number = stack.pop()
            if number not in seen and number not in self.register:
                seen.add(number)
                stack.extend(self._graph.nodes[number].args)
        return sorted(seen)

    def _operation(self, number: int) -> tuple[Any, tuple[int, ...]]:
        op, args, value = self._graph.nodes[number]
        return value if op == "call" else op, tuple(self.register[arg] for arg in args)

    def _emit(self, number: int, target: int, inner: int | None) -> int:
        op, args, value = self._graph.nodes[number]
        if op == "constant":
            return self._append("copy", target, (ZERO,), value, 0.0, [])
        if op != "sum":
            head, operands = self._operation(number)
            return self._append(head, target, operands, 0.0, 1.0, [])
        constant, *weights = value
        steady: list[_Term] = []
        varying: list[_Term] = []
        for arg, weight in zip(args, weights, strict=True):
            term = (
                _Term(weight, *self._operation(arg)) if arg == inner else _Term(weight, "copy", (self.register[arg],))
            )
            group = steady if self.varying.isdisjoint(term.operands) else varying
            group.insert(0 if arg == inner else len(group), term)
        if varying and (len(steady) > 1 or any(term.op != "copy" for term in steady)):
            steady = [_Term(1.0, "copy", (self._sum(self.reserve(1)[0], 0.0, steady),))]
        return self._sum(target, constant, varying + steady)

    def _sum(self, target: int, constant: float, terms: list[_Term]) -> int:
        """An instruction takes one term and `TAIL` more, so a longer sum goes through partial sums."""
        head = terms[0]
        rest = [(term.weight, term.operands[0]) for term in terms[1:]]
        last = max(len(rest) - 1, 0) // TAIL * TAIL
        for at in range(0, last, TAIL):
            partial = self._append(head.op, self.reserve(1)[0], head.operands, 0.0, head.weight, rest[at : at + TAIL])
            head = _Term(1.0, "copy", (partial,))
        return self._append(head.op, target, head.operands, constant, head.weight, rest[last:])

    def _append(
        self, op: Any, target: int, operands: tuple[int, ...], w0: float, w1: float, tail: list[tuple[float, int]]
    ) -> int:
        weights, registers = zip(*tail, *[(0.0, ZERO)] * (TAIL - len(tail)), strict=True)
        self.instructions.append(Instruction(op, target, operands, registers, (w0, w1, *weights)))
        if not self.varying.isdisjoint(operands + registers):
            self.varying.add(target)
        return target


def needed_for(instructions: Sequence[Instruction], targets: Iterable[int]) -> list[Instruction]:
    """Those of the instructions that the targets depend on."""
    wanted = set(targets)
    kept = []
    for instruction in reversed(instructions):
        if instruction.target in wanted:
            wanted.update(instruction.sources)
            kept.append(instruction)
    return kept[::-1]


def side_by_side(steps: Sequence[tuple[int, Sequence[int]]], width: int) -> np.ndarray:
    """Positions of (target, sources) steps in rows of `width` that can run at once, padded with `len(steps)`."""
    written: dict[int, int] = {}
    read: dict[int, int] = {}
    levels: dict[int, list[int]] = {}
    for position, (target, sources) in enumerate(steps):
        level = max(read.get(target, 0), *(written.get(source, -1) + 1 for source in sources))
        written[target] = max(level, written.get(target, 0))
        read.update({source: max(level, read.get(source, 0)) for source in sources})
        levels.setdefault(level, []).append(position)
    rows = [levels[level] + [len(steps)] * (-len(levels[level]) % width) for level in sorted(levels)]
    return np.array([position for row in rows for position in row], dtype=np.int32).reshape(-1, width)

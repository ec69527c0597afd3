"""Instructions as the tables that the kernels read."""

import bisect
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from jaxecon.engine.tape import ZERO, Instruction
from jaxecon.model.operations import OPERATIONS

WIDTH = 16  # lanes that go together: enough to hide the reading of an instruction, and few enough for the cache
OPCODES = ("copy", *OPERATIONS)
OPERANDS = 3
_LONGEST_RUN = 48  # keeps an instruction near those that read its result


class Tape(NamedTuple):
    """`code` has the number of runs, and then for each its opcode, its length and its instructions.

    An instruction is its target, `OPERANDS` operands and its tail. `weights` has a row for each.
    """

    code: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, runs: Sequence[Sequence[Instruction]]) -> "Tape":
        code = [len(runs)]
        for run in runs:
            code += OPCODES.index(run[0].op), len(run)
            for _, target, operands, tail, _ in run:
                code += target, *operands, *[ZERO] * (OPERANDS - len(operands)), *tail
        weights = [instruction.weights for run in runs for instruction in run]
        return cls(np.array(code, np.int32), np.array(weights or [()], np.float64))


def in_runs(instructions: Sequence[Instruction]) -> list[list[Instruction]]:
    """The same work as runs of one operation, between which the processor has few jumps to guess.

    Each instruction joins the earliest open run that comes after all that it must wait for.
    """
    runs: list[list[Instruction]] = []
    open_runs: dict[str, list[int]] = {op: [] for op in OPCODES}
    written: dict[int, int] = {}  # for each register, the last run that writes it
    touched: dict[int, int] = {}  # and the last that writes or reads it
    for instruction in instructions:
        sources = instruction.sources
        candidates = open_runs[instruction.op]
        earliest = max(touched.get(instruction.target, 0), *[written.get(source, 0) for source in sources])
        at = bisect.bisect_left(candidates, max(earliest, len(runs) - _LONGEST_RUN))
        if at == len(candidates):
            candidates.append(len(runs))
            runs.append([])
        number = candidates[at]
        runs[number].append(instruction)
        if len(runs[number]) == _LONGEST_RUN:
            del candidates[at]
        written[instruction.target] = touched[instruction.target] = number
        for source in sources:
            touched[source] = max(touched.get(source, 0), number)
    return runs


def compacted(runs: list[list[Instruction]], kept: dict[int, int], spare: int) -> tuple[list[list[Instruction]], int]:
    """The runs on fewer registers, and the first register that they leave unused.

    `kept` gives a new number to each register that outlives them. The others are written once, and share those from
    `spare` on.
    """
    last_reader = {source: instruction for run in runs for instruction in run for source in instruction.sources}
    numbers = dict(kept)
    free = list[int]()
    renamed = []
    for run in runs:
        own = []
        for instruction in run:
            op, target, operands, tail, weights = instruction
            free += [numbers[s] for s in _distinct(operands + tail, kept) if last_reader[s] is instruction]
            if target not in kept:
                numbers[target] = free.pop() if free else (spare := spare + 1) - 1
            new = numbers.__getitem__
            own.append(Instruction(op, new(target), tuple(map(new, operands)), tuple(map(new, tail)), weights))
        renamed.append(own)
    return renamed, spare


def _distinct(registers: tuple[int, ...], without: Collection[int]) -> list[int]:
    return [register for register in dict.fromkeys(registers) if register not in without]

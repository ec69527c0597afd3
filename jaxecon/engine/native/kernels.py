"""The kernels that stand in for a lowering's loops. Each takes the sizes and arrays that `signatures.py` names."""

import inspect
from collections.abc import Callable
from typing import Any

from jaxecon.engine.native import mathematics
from jaxecon.engine.native.ir import BYTE, FLOAT, INT, POINTER, TRUTH, WORD, Code, Memory, Value
from jaxecon.engine.native.tables import OPCODES, OPERANDS, WIDTH
from jaxecon.engine.tape import SCRAP, TAIL, ZERO
from jaxecon.model.operations import OPERATIONS

WIDTHS = (WIDTH, 4, 1)


def define_interpreter(module: Any, width: int) -> None:
    """The function that runs a tape in `width` lanes. Every width rounds alike."""
    code = Code(module, f"interpret_{width}", [POINTER, POINTER, POINTER, POINTER, INT])
    code.function.attributes.add("noinline")
    *pointers, stride = code.function.args
    program, weights, frozen, memory = map(Memory, [code] * 4, pointers, (WORD, FLOAT, BYTE, FLOAT))
    registers = memory.in_lanes(width, Value(code, stride))
    position = code.variable(1)
    done = code.variable(0)
    for _ in code.range(program[0]):
        opcode = program[position.value]
        length = code.integer(program[position.value + 1])
        entries = (program + position.value + 2).in_lanes(1, 1 + OPERANDS + TAIL)
        rows = (weights.in_lanes(1, 2 + TAIL)) + done.value
        for number in code.cases(opcode, len(OPCODES)):
            for at in code.range(length):
                _instruction(OPCODES[number], (entries + at).in_lanes(1), (rows + at).in_lanes(1), frozen, registers)
        position.value += 2 + length * (1 + OPERANDS + TAIL)
        done.value += length
    code.finish()


def _instruction(op: str, entry: Memory, weights: Memory, frozen: Memory, registers: Memory) -> None:
    """r[target] = w0 + w1 op(r[operands]) + w2 r[x] + w3 r[y] + w4 r[z]"""
    operation: Callable[..., Value] = OPERATIONS.get(op, lambda _, a: a)
    operands = [registers[entry[k]] for k in range(1, len(inspect.signature(operation).parameters))]
    x, y, z = (entry[1 + OPERANDS + k] for k in range(TAIL))
    code = entry.code
    rest = registers[x].times_plus(weights[2], weights[0])
    total = code.variable(rest)
    with code.when((y | z) != ZERO):  # most instructions have a short tail
        total.value = registers[z].times_plus(weights[4], registers[y].times_plus(weights[3], rest))
    registers[unless_frozen(entry[0], frozen)] = operation(mathematics, *operands).times_plus(weights[1], total.value)


def unless_frozen(register: Value, frozen: Memory) -> Value:
    return (frozen[register] != 0).choose(SCRAP, register)


def interpret(code: Code, program: Memory, weights: Memory, frozen: Memory, registers: Memory) -> None:
    code.call(f"interpret_{registers.width}", None, program, weights, frozen, registers, code.integer(registers.stride))


def clamped(x: Value, low: Any, high: Any) -> Value:
    return (x < low).choose(low, (x > high).choose(high, x))


def tape(code: Code, given: Any) -> None:
    for first, width in code.blocks(given.lanes, WIDTHS):
        registers = (given.registers + first).in_lanes(width, given.lanes)
        interpret(code, given.program, given.weights, given.frozen, registers)


def edges(code: Code, given: Any) -> None:
    """For each (target, source, slot) in turn, work[base + target] += values[slot] work[base + source].

    A row of `work` has `groups` of `lanes`. A row of `values` has one group, or one number if it is `shared`.
    """
    size = given.groups * given.lanes
    work = given.work + clamped(code.integer(given.base[0]), given.least, given.most) * size
    for shared in code.cases(given.shared, 2):
        for at in code.range(given.count):
            target, source, slot = (code.integer(given.table[3 * at + k]) for k in range(3))
            for start in code.range(0, size, given.lanes):
                for first, width in code.blocks(given.lanes, WIDTHS):
                    rows = (work + start + first).in_lanes(width, size)
                    values = given.values if shared else (given.values + first).in_lanes(width, given.lanes)
                    rows[target] += OPERATIONS["chain"](mathematics, values[slot].spread(width), rows[source])


def copy(code: Code, given: Any) -> None:
    """target[first + k] = source[places[k]]. A `shared` source has one lane for all."""
    first = clamped(code.integer(given.first[0]), 0, given.room)
    for shared in code.cases(given.shared, 2):
        for at in code.range(given.count):
            place = clamped(code.integer(given.places[at]), 0, given.rows - 1)
            for lane, width in code.blocks(given.lanes, (4, 1)):
                value = given.source[place] if shared else (given.source + lane).in_lanes(width, given.lanes)[place]
                (given.target + lane).in_lanes(width, given.lanes)[first + at] = value


def multiply(code: Code, matrix: Memory, rows: Value, columns: Value, source: Memory, target: Memory) -> None:
    """target = matrix source, for a matrix that all lanes share. Two rows go together, and share each load."""
    for row, count in code.blocks(rows, (2, 1)):
        totals = [code.variable(code.constant(0, FLOAT, source.width)) for _ in range(count)]
        for column in code.range(columns):
            item = source[column]
            for k, total in enumerate(totals):
                total.value = item.times_plus(matrix[(row + k) * columns + column], total.value)
        for k, total in enumerate(totals):
            target[row + k] = total.value


def mix(code: Code, given: Any) -> None:
    """For each t below `count`, target[t] = matrix source[t]."""
    for t in code.range(given.count):
        for first, width in code.blocks(given.lanes, (WIDTH, 1)):
            source = (given.source + first).in_lanes(width, given.lanes) + t * given.columns
            target = (given.target + first).in_lanes(width, given.lanes) + t * given.rows
            multiply(code, given.matrix, given.rows, given.columns, source, target)


def respond(code: Code, given: Any) -> None:
    """`Pattern.solve` without leads, for finite slopes. `paths` holds b, and is left with the solution."""
    n, size = given.variables, given.feedback
    work = given.scratch.in_lanes(WIDTH)
    steps = work + n + size
    window = work + n + 2 * size
    for at in code.range(given.lags * n):
        window[at] = 0.0

    def sweep(table: Memory, count: Value, values: Memory, rows: Memory) -> None:
        for at in code.range(count):
            target, source, slot = (table[3 * at + k] for k in range(3))
            rows[target] = rows[source].times_plus(values[slot], rows[target])

    for first in code.range(0, given.lanes, WIDTH):
        started = code.variable(code.constant(0, TRUTH, WIDTH))
        for t in code.range(given.periods):
            paths = (given.paths + first).in_lanes(WIDTH, given.lanes) + t * n
            now = window + (given.lags + t) * n
            values = given.entries + t * given.slots
            for i in code.range(n):
                now[i] = b = paths[i]
                started.value |= b != 0
            with code.when(started.value.any()):
                sweep(given.dated_table, given.dated, values, now)
                for i in code.range(n):
                    work[i] = now[i]
                for i in code.range(size):
                    work[n + i] = now[given.closing[i]]
                sweep(given.upstream_table, given.upstream, values, work)
                multiply(code, given.inverse_jacobians + t * size * size, size, size, work + n, steps)
                for i in code.range(size):
                    now[given.closing[i]] = steps[i]
                sweep(given.recursive_table, given.recursive, values, now)
                for i in code.range(n):
                    paths[i] = now[i]

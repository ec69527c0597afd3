"""The kernel that takes blocks of replications through all periods, from the solution of a nearby run.

It takes only the quasi-Newton steps of `period.broyden`. A lane that needs more is marked `unsettled`, for the engine's
own solver. `batches.py` lays out its tables.
"""

from typing import Any

from jaxecon.engine.native.ir import FLOAT, Code, Memory, Value
from jaxecon.engine.native.kernels import interpret, multiply, unless_frozen
from jaxecon.engine.native.tables import WIDTH
from jaxecon.engine.tape import FIRST_INPUT


def replicate(code: Code, given: Any) -> None:
    registers = given.scratch.in_lanes(WIDTH)
    variables = registers + FIRST_INPUT
    distances = registers + given.registers  # of the feedback variables from the warm start's, in the period before
    for first in code.range(0, given.lanes, WIDTH):
        draws = (given.draws + first).in_lanes(WIDTH, given.lanes)
        paths = (given.paths + first).in_lanes(WIDTH, given.lanes)
        for at in code.range(given.registers):
            registers[at] = given.start[at]
        for i in code.range(given.feedback):
            distances[i] = 0.0
        faults = code.variable(code.constant(0, FLOAT, WIDTH))  # NaN once a lane has failed
        for t in code.range(given.periods):
            frozen = given.frozen + t * given.registers
            for at in code.range(given.inputs):
                registers[given.loaded[at]] = given.loads[t * given.inputs + at]
            for at in code.range(given.moved):
                registers[given.targets[at]] += draws[given.sources[t * given.moved + at]]
            interpret(code, given.prepare, given.prepare_weights, frozen, registers)
            with code.when(given.feedback > 0):
                converged = _broyden(code, given, t, frozen, registers, faults.value == 0)
                faults.value = converged.choose(faults.value, float("nan"))
            interpret(code, given.finish, given.finish_weights, frozen, registers)
            for i in code.range(given.variables):
                faults.value += variables[i] * 0.0
            for at in code.range(given.columns):
                paths[t * given.columns + at] = registers[given.chosen[at]]
            for at in code.range(given.shifts):
                registers[given.older[2 * at]] = registers[given.older[2 * at + 1]]
        (given.unsettled + first).in_lanes(WIDTH)[0] = (faults.value == 0).choose(0.0, 1.0)


def _broyden(code: Code, given: Any, t: Value, frozen: Memory, registers: Memory, alive: Value) -> Value:
    """Leaves the feedback values in their registers, and tells which lanes converged."""
    size = given.feedback
    tol = given.tol[0]
    warm_start = given.x + t * size
    noise = given.noise + t * size
    inverse_jacobian = given.inverse_jacobian + t * size * size
    x = registers + FIRST_INPUT
    distances, weights, plain, steps = (registers + given.registers + k * size for k in range(4))
    duals = steps + given.steps * size

    for i in code.range(size):
        registers[unless_frozen(i + FIRST_INPUT, frozen)] = distances[i] + warm_start[i]
        scale = tol * abs(x[i]) + noise[i]
        weights[i] = (scale > 0).choose(1 / scale, 0.0)

    running = code.variable(alive)
    converged = code.variable(alive & (given.exact != 0))
    going = code.variable(alive.any() & (given.exact == 0))
    with code.when(given.exact != 0):  # the Jacobian is the same everywhere, so one step solves the period
        interpret(code, given.iterate, given.iterate_weights, frozen, registers)
        multiply(code, inverse_jacobian, size, size, registers + given.residuals, plain)
        for i in code.range(size):
            registers[unless_frozen(i + FIRST_INPUT, frozen)] = x[i] + plain[i]
    for taken in code.range(given.steps, going=going):
        interpret(code, given.iterate, given.iterate_weights, frozen, registers)
        multiply(code, inverse_jacobian, size, size, registers + given.residuals, plain)
        step = steps + taken * size
        dual = duals + taken * size
        for i in code.range(size):
            step[i] = plain[i]
        for j in code.range(taken - 1):
            share = _dot(code, duals + j * size, step, size)
            for i in code.range(size):
                step[i] = steps[(j + 1) * size + i].times_plus(share, step[i])
        # Each update multiplies the Jacobian's determinant by this. If it is negative, the lane has crossed a fold.
        ratio = 1 - _dot(code, duals + (taken - 1) * size, step, (taken > 0).choose(size, 0))
        inverse = 1 / ratio
        small = code.variable(alive)
        length = code.variable(ratio.like(0))
        for i in code.range(size):
            step[i] = move = step[i] * inverse
            allowed = abs(x[i]).times_plus(tol, noise[i])
            small.value &= (abs(move) <= allowed) & (abs(plain[i]) <= allowed)
            scaled = move * weights[i]
            length.value = scaled.times_plus(scaled, length.value)
            dual[i] = scaled * weights[i]
            registers[unless_frozen(i + FIRST_INPUT, frozen)] = running.value.choose(x[i] + move, x[i])
        shortening = 1 / length.value
        for i in code.range(size):
            dual[i] *= shortening
        converged.value |= running.value & small.value
        running.value &= ~small.value & (ratio > 0) & (length.value < float("inf"))
        going.value = running.value.any()

    for i in code.range(size):
        distances[i] = x[i] - warm_start[i]
    return converged.value


def _dot(code: Code, a: Memory, b: Memory, size: Value) -> Value:
    total = code.variable(code.constant(0, FLOAT, WIDTH))
    for i in code.range(size):
        total.value = a[i].times_plus(b[i], total.value)
    return total.value

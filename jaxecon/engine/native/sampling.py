"""The kernels for random numbers, and for the statistics of replications."""

import math
from collections.abc import Callable
from typing import Any

from jaxecon.engine.native import mathematics
from jaxecon.engine.native.ir import FLOAT, INT, WORD, Code, Memory, Value
from jaxecon.engine.native.kernels import clamped
from jaxecon.engine.native.tables import WIDTH
from jaxecon.engine.threefry import SINE_SERIES, threefry


def draw(code: Code, given: Any) -> None:
    """A row for each position, of the uniform or `normal` numbers that `montecarlo/random_numbers.py` gives."""
    key = [given.key[k].spread(WIDTH) for k in range(2)]
    for at in code.range(given.count):
        row = given.target + at * given.lanes
        # In two loops, each short enough for the processor to overlap its turns. The words wait where the result goes.
        for first in code.range(0, given.lanes, WIDTH):
            counters = (given.replications + first).in_lanes(WIDTH)[0], given.positions[at].spread(WIDTH)
            words = Memory(code, (row + first).pointer, WORD, WIDTH)
            words[0], words[1] = threefry(key, *counters)
        for normal in code.cases(given.normal, 2):
            for first in code.range(0, given.lanes, WIDTH):
                words = Memory(code, (row + first).pointer, WORD, WIDTH)
                u, v = ((words[k].to(FLOAT, "sitofp") + 0.5) * 2.0**-32 for k in range(2))
                (row + first).in_lanes(WIDTH)[0] = _box_muller(u + 0.5, math.pi * v) if normal else u + 0.5


def _box_muller(uniform: Value, angle: Value) -> Value:
    sine = angle * mathematics.polynomial(angle * angle, SINE_SERIES)
    return mathematics.sqrt(-2 * mathematics.log(uniform)) * sine


def summarise(code: Code, given: Any) -> None:
    """For each cell: the sum of its values less the first, the sum of their squares, the least and the greatest."""
    merges: list[Callable[[Value, Value], Value]] = [
        Value.__add__,
        Value.__add__,
        lambda a, b: (a < b).choose(a, b),
        lambda a, b: (a > b).choose(a, b),
    ]
    for cell in code.range(given.cells):
        row = given.values + cell * given.stride
        origin = row[0]
        zero = code.constant(0, FLOAT)
        totals = {
            width: [code.variable(first.spread(width)) for first in (zero, zero, origin, origin)] for width in (8, 1)
        }
        for first, width in code.blocks(given.lanes, (8, 1)):
            x = (row + first).in_lanes(width)[0]
            deviation = x - origin
            for total, merge, term in zip(totals[width], merges, (deviation, deviation * deviation, x, x), strict=True):
                total.value = merge(total.value, term)
        for k, merge in enumerate(merges):
            found = totals[8][k].value
            while found.width > 1:
                found = merge(*found.halves())
            given.summary[k * given.cells + cell] = merge(found, totals[1][k].value)


def count(code: Code, given: Any) -> None:
    """Adds finite values to the bins that `montecarlo/statistics.py` describes."""
    half = given.bins.to(FLOAT, "sitofp") / 2
    for cell in code.range(given.cells):
        row = given.values + cell * given.stride
        counts = given.counts + cell * given.bins
        centre = given.centre[cell]
        width = 2 * given.scale[cell]
        for lane in code.range(given.lanes):
            z = row[lane] - centre
            place = z / (abs(z) + width) * (half * (1 - 1e-9)) + half
            counts[clamped((place >= 0).choose(place, 0.0).to(INT, "fptosi"), 0, given.bins - 1)] += 1

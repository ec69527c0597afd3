"""Writes LLVM's intermediate code with Python's operators and loops."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir

FLOAT = ir.DoubleType()
INT = ir.IntType(64)
WORD = ir.IntType(32)
BYTE = ir.IntType(8)
TRUTH = ir.IntType(1)
POINTER = ir.PointerType()


def _wide(element: Any, width: int) -> Any:
    return element if width == 1 else ir.VectorType(element, width)


class Value:
    """A number or a truth, in one lane or in several. A Python number beside it takes its type."""

    __array_ufunc__ = None  # makes NumPy's scalars hand their arithmetic over to this class
    __hash__ = object.__hash__

    def __init__(self, code: "Code", raw: Any) -> None:
        self.code = code
        self.raw = raw
        self.width: int = getattr(raw.type, "count", 1)
        self.element = getattr(raw.type, "element", raw.type)

    def like(self, other: Any) -> "Value":
        """`other` in as many lanes as this value."""
        if isinstance(other, Value):
            return other.spread(self.width)
        return self.code.constant(other, self.element, self.width)

    def spread(self, width: int) -> "Value":
        """The same in each of `width` lanes."""
        if self.width >= width:
            return self
        builder = self.code.builder
        empty = ir.Constant(_wide(self.element, width), ir.Undefined)
        first = builder.insert_element(empty, self.raw, WORD(0))
        return Value(self.code, builder.shuffle_vector(first, empty, ir.Constant(_wide(WORD, width), None)))

    def _with(self, other: Any, of_floats: str, of_integers: str, *before: str) -> "Value":
        other = self.like(other)
        operation = getattr(self.code.builder, of_floats if self.element == FLOAT else of_integers)
        return Value(self.code, operation(*before, other.like(self).raw, other.raw))

    def __add__(self, other: Any) -> "Value":
        return self._with(other, "fadd", "add")

    def __sub__(self, other: Any) -> "Value":
        return self._with(other, "fsub", "sub")

    def __rsub__(self, other: Any) -> "Value":
        return self.like(other) - self

    def __mul__(self, other: Any) -> "Value":
        return self._with(other, "fmul", "mul")

    def __truediv__(self, other: Any) -> "Value":
        return self._with(other, "fdiv", "sdiv")

    def __rtruediv__(self, other: Any) -> "Value":
        return self.like(other) / self

    def __and__(self, other: Any) -> "Value":
        return self._with(other, "", "and_")

    def __or__(self, other: Any) -> "Value":
        return self._with(other, "", "or_")

    def __xor__(self, other: Any) -> "Value":
        return self._with(other, "", "xor")

    def __lshift__(self, other: Any) -> "Value":
        return self._with(other, "", "shl")

    def __rshift__(self, other: Any) -> "Value":
        """Zeros come in from the left."""
        return self._with(other, "", "lshr")

    def __lt__(self, other: Any) -> "Value":
        return self._with(other, "fcmp_ordered", "icmp_signed", "<")

    def __le__(self, other: Any) -> "Value":
        return self._with(other, "fcmp_ordered", "icmp_signed", "<=")

    def __gt__(self, other: Any) -> "Value":
        return self._with(other, "fcmp_ordered", "icmp_signed", ">")

    def __ge__(self, other: Any) -> "Value":
        return self._with(other, "fcmp_ordered", "icmp_signed", ">=")

    def __eq__(self, other: Any) -> "Value":  # type: ignore[override]
        return self._with(other, "fcmp_ordered", "icmp_signed", "==")

    def __ne__(self, other: Any) -> "Value":  # type: ignore[override]
        return self._with(other, "fcmp_unordered", "icmp_signed", "!=")

    def __invert__(self) -> "Value":
        return Value(self.code, self.code.builder.not_(self.raw))

    def __abs__(self) -> "Value":
        return self.apply("fabs")

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, intrinsic: str, *others: Any) -> "Value":
        """One of LLVM's functions of floats."""
        name = f"llvm.{intrinsic}.{f'v{self.width}' * (self.width > 1)}f64"
        return self.code.call(name, self.raw.type, self, *map(self.like, others))

    def times_plus(self, factor: Any, addend: Any) -> "Value":
        """self * factor + addend, rounded once where the processor can."""
        return self.apply("fmuladd", factor, addend)

    def choose(self, yes: Any, no: Any) -> "Value":
        """By this truth. Two Python numbers give floats."""
        given = [each for each in (yes, no) if isinstance(each, Value)] or [self.code.constant(0, FLOAT)]
        model = max(given, key=lambda each: each.width).spread(self.width)
        return Value(self.code, self.code.builder.select(self.raw, model.like(yes).raw, model.like(no).raw))

    def to(self, element: Any, how: str) -> "Value":
        """Converted by one of LLVM's casts, such as "sext" or "bitcast"."""
        return Value(self.code, getattr(self.code.builder, how)(self.raw, _wide(element, self.width)))

    def any(self) -> "Value":
        return Value(self.code, self.code.builder.bitcast(self.raw, ir.IntType(self.width))) != 0

    def halves(self) -> tuple["Value", "Value"]:
        builder = self.code.builder
        half = self.width // 2

        def lanes(first: int) -> Value:
            if half == 1:
                return Value(self.code, builder.extract_element(self.raw, WORD(first)))
            mask = ir.Constant(_wide(WORD, half), list(range(first, first + half)))
            return Value(self.code, builder.shuffle_vector(self.raw, self.raw, mask))

        return lanes(0), lanes(half)


class Memory:
    """An array. Each of its items is `width` numbers side by side, and the next begins `stride` numbers on."""

    def __init__(self, code: "Code", pointer: Any, element: Any, width: int = 1, stride: Any = None) -> None:
        self.code = code
        self.pointer = pointer
        self.element = element
        self.width = width
        self.stride = width if stride is None else stride

    def _address(self, index: Any) -> Any:
        offset = self.code.integer(index) * self.stride
        return self.code.builder.gep(self.pointer, [offset.raw], inbounds=True, source_etype=self.element)

    def __add__(self, index: Any) -> "Memory":
        """The array from this item on."""
        return Memory(self.code, self._address(index), self.element, self.width, self.stride)

    def in_lanes(self, width: int, stride: Any = None) -> "Memory":
        return Memory(self.code, self.pointer, self.element, width, stride)

    def __getitem__(self, index: Any) -> Value:
        loaded = self.code.builder.load(self._address(index), typ=_wide(self.element, self.width), align=1)
        return Value(self.code, loaded)

    def __setitem__(self, index: Any, value: Any) -> None:
        value = value if isinstance(value, Value) else self.code.constant(value, self.element)
        self.code.builder.store(value.spread(self.width).raw, self._address(index), align=1)


class Variable:
    """A value that a loop changes."""

    def __init__(self, code: "Code", first: Value) -> None:
        self._code = code
        self._type = first.raw.type
        self._place = code.entry.alloca(self._type)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(self._code, self._code.builder.load(self._place, typ=self._type))

    @value.setter
    def value(self, new: Value) -> None:
        self._code.builder.store(new.raw, self._place)


class Code:
    """A function as it is being written."""

    def __init__(self, module: Any, name: str, arguments: Sequence[Any], result: Any = None) -> None:
        self.module = module
        self.function = ir.Function(module, ir.FunctionType(result or ir.VoidType(), arguments), name)
        self.function.attributes.add("nounwind")
        self.entry = ir.IRBuilder(self.function.append_basic_block())  # holds the variables
        self.builder = ir.IRBuilder(self.function.append_basic_block())

    def finish(self, result: Any = None) -> None:
        self.entry.branch(self.function.blocks[1])
        if result is None:
            self.builder.ret_void()
        else:
            self.builder.ret(result)

    def constant(self, number: Any, element: Any, width: int = 1) -> Value:
        number = float(number) if element == FLOAT else int(number)
        return Value(self, ir.Constant(_wide(element, width), number if width == 1 else [number] * width))

    def integer(self, index: Any) -> Value:
        if not isinstance(index, Value):
            return self.constant(index, INT)
        return index if index.element == INT else index.to(INT, "sext")

    def call(self, name: str, result: Any, *arguments: Value | Memory) -> Value:
        raw = [each.pointer if isinstance(each, Memory) else each.raw for each in arguments]
        function = self.module.globals.get(name)
        function = function or ir.Function(self.module, ir.FunctionType(result, [each.type for each in raw]), name)
        return Value(self, self.builder.call(function, raw))

    def variable(self, first: Any) -> Variable:
        return Variable(self, first if isinstance(first, Value) else self.integer(first))

    @contextlib.contextmanager
    def when(self, truth: Value) -> Iterator[None]:
        with self.builder.if_then(truth.raw):
            yield

    def range(self, start: Any, stop: Any = None, step: Any = 1, going: Variable | None = None) -> Iterator[Value]:
        """A loop: Python runs its body once, to write it. It ends early once `going` is false."""
        start, stop = (0, start) if stop is None else (start, stop)
        counter = self.variable(self.integer(start))
        stop = self.integer(stop)
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        index = counter.value
        self.builder.cbranch((index < stop if going is None else (index < stop) & going.value).raw, body, after)
        self.builder.position_at_end(body)
        yield index
        counter.value = index + step
        self.builder.branch(test)
        self.builder.position_at_end(after)

    def cases(self, number: Value, count: int) -> Iterator[int]:
        """A branch for each number below `count`."""
        after = self.function.append_basic_block()
        switch = self.builder.switch(number.raw, after)
        for case in range(count):
            block = self.function.append_basic_block()
            switch.add_case(ir.Constant(number.element, case), block)
            self.builder.position_at_end(block)
            yield case
            self.builder.branch(after)
        self.builder.position_at_end(after)

    def blocks(self, lanes: Value, widths: Sequence[int]) -> Iterator[tuple[Value, int]]:
        """The first lane and the width of each block: as many as fit of the first width, then of the next."""
        start = self.integer(0)
        for width in widths:
            stop = lanes - ((lanes - start) & (width - 1))
            for first in self.range(start, stop, width):
                yield first, width
            start = stop

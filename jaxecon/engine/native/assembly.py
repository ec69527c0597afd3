"""Puts the kernels into one module, each with an entry for Python and one for XLA, and compiles it."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from jaxecon.engine.native import kernels, replicate, sampling
from jaxecon.engine.native.ir import BYTE, FLOAT, INT, POINTER, WORD, Code, Memory, Value
from jaxecon.engine.native.signatures import FFI_VERSION, IN_XLA, SIGNATURES

_WRITERS: dict[str, Callable[[Code, Any], None]] = {
    **{writer.__name__: writer for writer in (kernels.tape, kernels.edges, kernels.copy, kernels.mix)},
    "respond": kernels.respond,
    **{writer.__name__: writer for writer in (sampling.draw, sampling.summarise, sampling.count, replicate.replicate)},
}
_ELEMENTS = {"float64": FLOAT, "int32": WORD, "uint32": WORD, "bool": BYTE}

# Where fields stand in the structures of XLA's c_api.h, in words of 8 bytes. XLA keeps them within a major version.
_FRAME_EXTENSION, _FRAME_ARGUMENTS = 1, 9
_EXTENSION_TYPE = 1
_EXTENSION_METADATA = 3
_ASKS_FOR_METADATA = 1
_METADATA_VERSION = 3
_BUFFER_DATA = 3


def object_code(machine: Any) -> bytes:
    module = ir.Module("jaxecon")
    for width in kernels.WIDTHS:
        kernels.define_interpreter(module, width)
    for name in SIGNATURES:
        _define_kernel(module, name)
    for name in IN_XLA:
        _define_handler(module, name)
    parsed = llvm.parse_assembly(str(module))
    parsed.triple = machine.triple
    parsed.data_layout = str(machine.target_data)
    parsed.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()  # puts variables in registers
    passes.add_simplify_cfg_pass()
    passes.add_loop_rotate_pass()
    passes.run(parsed, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1)))
    return bytes(machine.emit_object(parsed))


def _define_kernel(module: Any, name: str) -> None:
    """Its one argument is the list of the addresses of its arrays."""
    code = Code(module, f"jaxecon_{name}", [POINTER])
    signature = SIGNATURES[name]
    addresses = Memory(code, code.function.args[0], POINTER)
    sizes = Memory(code, addresses[0].raw, INT)
    given: dict[str, Any] = {size: sizes[at] for at, size in enumerate(signature.sizes)}
    for at, (array, dtype) in enumerate(signature.arrays.items(), 1):
        given[array] = Memory(code, addresses[at].raw, _ELEMENTS[dtype])
    _WRITERS[name](code, SimpleNamespace(**given))
    code.finish()


def _define_handler(module: Any, name: str) -> None:
    """XLA calls it once to ask for its version, and then to run. The result is the last argument, changed in place."""
    code = Code(module, f"jaxecon_{name}_handler", [POINTER], POINTER)
    count = 1 + len(SIGNATURES[name].arrays)

    def fields(pointer: Value, element: Any = POINTER) -> Memory:
        return Memory(code, pointer.raw, element)

    frame = Memory(code, code.function.args[0], POINTER)
    runs = code.variable(code.integer(1))
    extension = frame[_FRAME_EXTENSION]
    with code.when(extension.to(INT, "ptrtoint") != 0):  # noqa: SIM117 - the inner test may run only after the outer
        with code.when(fields(extension, WORD)[2 * _EXTENSION_TYPE] == _ASKS_FOR_METADATA):
            version = fields(fields(extension)[_EXTENSION_METADATA], WORD) + 2 * _METADATA_VERSION
            version[0], version[1] = FFI_VERSION
            runs.value = code.integer(0)
    with code.when(runs.value != 0):
        addresses = Memory(code, code.entry.alloca(POINTER, count), POINTER)
        addresses.pointer.type = POINTER
        for at in range(count):
            addresses[at] = fields(fields(frame[_FRAME_ARGUMENTS])[at])[_BUFFER_DATA]
        code.call(f"jaxecon_{name}", None, addresses)
    code.finish(ir.Constant(POINTER, None))

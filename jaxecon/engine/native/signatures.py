"""The arrays that each kernel takes, by name and type. Before them comes one array of its `sizes`."""

from typing import NamedTuple


class Signature(NamedTuple):
    sizes: tuple[str, ...]
    arrays: dict[str, str]


def _signature(sizes: str, arrays: str) -> Signature:
    """An array is float64, unless a type follows its name."""
    parts = (word.partition(":") for word in arrays.split())
    return Signature(tuple(sizes.split()), {name: dtype or "float64" for name, _, dtype in parts})


SIGNATURES = {
    "tape": _signature("lanes", "program:int32 weights frozen:bool registers"),
    "edges": _signature("count groups lanes shared least most", "base:int32 table:int32 values work"),
    "copy": _signature("count lanes shared rows room", "first:int32 places:int32 source target"),
    "respond": _signature(
        "periods lanes variables lags feedback slots dated upstream recursive",
        "dated_table:int32 upstream_table:int32 recursive_table:int32 closing:int32"
        " entries inverse_jacobians scratch paths",
    ),
    "mix": _signature("count rows columns lanes", "matrix source target"),
    "draw": _signature("count lanes normal", "key:uint32 positions:uint32 replications:uint32 target"),
    "summarise": _signature("cells lanes stride", "values summary"),
    "count": _signature("cells lanes stride bins", "values centre scale counts:uint32"),
    "replicate": _signature(
        "periods lanes variables feedback residuals registers inputs moved shifts columns steps exact",
        "prepare:int32 prepare_weights iterate:int32 iterate_weights finish:int32 finish_weights"
        " start loaded:int32 loads frozen:bool targets:int32 sources:int32 draws older:int32"
        " tol x inverse_jacobian noise chosen:int32 scratch paths unsettled",
    ),
}
IN_XLA = ("tape", "edges", "copy")  # these also serve inside compiled programs
FFI_VERSION = (0, 1)  # of XLA's interface, which the handlers are written to

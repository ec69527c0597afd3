import numpy as np
import pytest

from jaxecon.languages.reading import parse_model
from jaxecon.model.model import system_of


@pytest.fixture(scope="session")
def mdl():
    """Reads lines that stand between MODEL and END, so the first is line 2."""
    return lambda *lines: parse_model("\n".join(["MODEL", *lines, "END"]), source="m.mdl")


@pytest.fixture(scope="session")
def value():
    """The value that one equation gives its variable. A series is a number, or a dict of numbers by shift."""

    def evaluate(model, name="y", add_factor=0.0, **inputs):
        def read(leaf):
            if leaf.kind == "intercept":
                return np.float64(add_factor)
            given = inputs[leaf.name[1] if leaf.kind == "coefficient" else leaf.name]
            return np.float64(given[leaf.shift] if isinstance(given, dict) else given)

        system = system_of(model)
        return float(system.graph.evaluate([system.values[system.column[name]]], read, ())[0])

    return evaluate

import pytest
from matplotlib.figure import Figure

import jaxecon as je


@pytest.fixture(scope="package")
def klein():
    """The first four arguments of every verb. One horizon keeps compilation short."""
    model, data = je.examples.load("klein1")
    return je.estimate(model, data, "3sls"), data, 1921, 1941


@pytest.fixture(scope="package")
def sustained(klein):
    return je.multipliers(*klein, "g", "y", sustained=True)


@pytest.fixture
def ax():
    return Figure((6, 4)).add_subplot()

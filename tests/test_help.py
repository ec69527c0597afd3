"""`help()` of every public function and class describes all its arguments and attributes, and no others."""

import dataclasses
import functools
import inspect
import re

import pytest

import jaxecon as je

MODULES = [je, je.build, je.examples, je.plot, je.series]
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, cls in CLASSES.items()
    if not issubclass(cls, BaseException)
    for name, member in inspect.getmembers(cls)
    if not name.startswith("_") or (name == "__call__" and inspect.isfunction(member))
}
FUNCTIONS = {
    name: item for name, item in (PUBLIC | MEMBERS).items() if inspect.isfunction(item) or inspect.ismethod(item)
}
PROPERTIES = {name: item for name, item in MEMBERS.items() if isinstance(item, property | functools.cached_property)}
CONSTRUCTED = [je.Model, je.Scenario]  # dataclasses aside, users call no other class


def described(item, section):
    """The names that a section of the docstring has an entry for, or None without that section."""
    found = re.search(rf"^{section}:\n((?:    .*\n?)+)", inspect.cleandoc(item.__doc__), re.MULTILINE)
    if not found:
        return None
    entries = re.findall(r"^    ([\w*]+(?:, [\w*]+)*): ", found[1], re.MULTILINE)
    return sorted(name.lstrip("*") for entry in entries for name in entry.split(", "))


def arguments(item):
    return sorted(name for name in inspect.signature(item).parameters if name != "self")


def faults_of(function):
    """A docstring has `Args:` and `Returns:`, unless it is a sentence that has every argument in backticks."""
    if not function.__doc__:
        return ["no docstring"]
    listed = described(function, "Args")
    if listed is None:
        return [name for name in arguments(function) if f"`{name}`" not in function.__doc__]
    faults = sorted(set(listed) ^ set(arguments(function)))
    returns = inspect.signature(function).return_annotation is not None
    return faults + ["Returns"] * (returns != ("Returns:" in function.__doc__))


def test_every_function_describes_its_arguments_and_what_it_returns():
    assert {"jaxecon.roots", "jaxecon.Scenario.hold", "jaxecon.Fit.from_estimates"} <= set(FUNCTIONS)
    assert {name: faults for name, function in FUNCTIONS.items() if (faults := faults_of(function))} == {}


def test_every_property_has_a_docstring():
    assert "jaxecon.Model.endogenous" in PROPERTIES
    assert [name for name, member in PROPERTIES.items() if not member.__doc__] == []


@pytest.mark.parametrize("cls", [cls for cls in CLASSES.values() if dataclasses.is_dataclass(cls)])
def test_a_record_describes_its_attributes(cls):
    fields = [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]
    assert described(cls, "Attributes") == sorted(fields)


@pytest.mark.parametrize("cls", CONSTRUCTED)
def test_a_class_that_users_call_describes_its_arguments(cls):
    assert described(cls, "Args") == arguments(cls)


def test_the_check_sees_an_argument_that_is_missing_or_stale():
    def scale(x, factor) -> float:
        """Multiply.

        Args:
            x, by: Numbers.
        """

    assert faults_of(scale) == ["by", "factor", "Returns"]

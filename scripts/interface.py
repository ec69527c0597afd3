"""Prints the public interface of the jaxecon that it imports, as JSON. To record a release:

    git worktree add build/release COMMIT
    PYTHONPATH=build/release .venv/bin/python scripts/interface.py > tests/releases/COMMIT.json

The tests in that folder then hold every later version to this interface, and run the release's manual.
"""

import contextlib
import dis
import functools
import importlib
import inspect
import io
import json
import re
import typing
from collections.abc import Iterator
from typing import Any

import jaxecon as je
from jaxecon.cli.main import main as run_command

Interface = dict[str, dict[str, str]]

# Users call these classes. The others are only returned, so their constructors are private.
CONSTRUCTED = ("Bootstrap", "GivenShocks", "Model", "Noise", "Scenario")
# The rest of these classes is parsed model text, which only the package reads.
PARTLY_PUBLIC = {"Equation": ("ar", "behavioral", "coefficients", "name", "parameters", "sample", "text"), "Pdl": ()}
OPERATOR = re.compile(r"__(r?(add|sub|mul|truediv|pow|and|or)|neg|pos|abs|invert|[lg][te]|len|iter|getitem|call)__")


def signature(function: Any) -> str:
    """The arguments as Python source, without annotations or `self`. A default that is no literal is `...`."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return re.sub(r"=<[^>]*>", "=...", str(inspect.Signature(parameters)))


def exports() -> Iterator[tuple[str, Any]]:
    """The names of `jaxecon` and of its public modules, with their values."""
    for name in je.__all__:
        value = getattr(je, name)
        if inspect.ismodule(value):
            module = importlib.import_module(f"jaxecon.{name}")  # `from jaxecon.build import log` must work too
            yield from ((f"{name}.{inner}", getattr(module, inner)) for inner in module.__all__)
        else:
            yield name, value


def is_ours(value: Any) -> bool:
    return inspect.isclass(value) and value.__module__.startswith("jaxecon.")


def members(cls: type) -> dict[str, Any]:
    """A function for each public method, and for each attribute its annotation, if it has one."""
    found: dict[str, Any] = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        if constructor := vars(base).get("__init__"):
            stores = (step for step in dis.get_instructions(constructor) if step.opname == "STORE_ATTR")
            found |= dict.fromkeys(step.argval for step in stores)
        for name, value in vars(base).items():
            if isinstance(value, property):
                found[name] = returned(value.fget)
            elif isinstance(value, functools.cached_property):
                found[name] = returned(value.func)
            else:
                found[name] = getattr(cls, name)
        found |= inspect.get_annotations(base)
    public = [name for name in sorted(found) if not name.startswith("_") or OPERATOR.fullmatch(name)]
    return {name: found[name] for name in public if name in PARTLY_PUBLIC.get(cls.__name__, public)}


def returned(function: Any) -> Any:
    return inspect.signature(function).return_annotation


def classes_in(annotation: Any) -> Iterator[type]:
    """Our classes in an annotation such as `tuple[Block, ...] | None`."""
    if is_ours(annotation):
        yield annotation
    for part in typing.get_args(annotation):
        yield from classes_in(part)


def reachable_classes() -> set[type]:
    """The exported classes, and those that the exports lead to through results and attributes."""
    found: set[type] = set()
    waiting = [value for _, value in exports()]
    while waiting:
        value = waiting.pop()
        new = set(classes_in(returned(value) if inspect.isroutine(value) else value)) - found
        found |= new
        waiting += [member for cls in new for member in members(cls).values()]
    return found


def library() -> Interface:
    calls = {name: signature(value) for name, value in exports() if name in CONSTRUCTED or not inspect.isclass(value)}
    attributes = {"jaxecon": [name for name, value in exports() if inspect.isclass(value)]}
    bases = {}
    for cls in reachable_classes():
        for name, member in members(cls).items():
            if inspect.isroutine(member) and (name == "__call__" or not OPERATOR.fullmatch(name)):
                calls[f"{cls.__name__}.{name}"] = signature(member)
            else:
                attributes.setdefault(cls.__name__, []).append(name)
        if issubclass(cls, Exception):
            bases[cls.__name__] = [base.__name__ for base in cls.__mro__[1:] if issubclass(base, Exception)]
    return {"calls": calls, "attributes": joined(attributes), "bases": joined(bases)}


def joined(lists: dict[str, list[str]]) -> dict[str, str]:
    return {key: " ".join(words) for key, words in lists.items()}


def printed(*arguments: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.redirect_stderr(text):
        run_command(arguments)
    return text.getvalue()


def flags(help_text: str) -> Iterator[str]:
    """`--flag` takes no value, `--flag=1` one, `=?` one or none, `=+` several and `=*` any number.

    A flag with a fixed set of values also stands once for each, as `--kind:static`.
    """
    for entry in re.findall(r"^  (-\S+(?: \S+)*)", help_text, re.MULTILINE):
        spellings = [spelling.partition(" ") for spelling in re.split(r", (?=-)", entry)]
        values = spellings[-1][2]
        optional = re.fullmatch(r"\[\S+( \.\.\.)?\]", values)
        several = values.endswith("...]")
        count = ("*" if several else "?") if optional else ("+" if several else "1")
        choices = re.search(r"\{(.*?)\}", values)
        for flag, _, _ in spellings:
            yield f"{flag}={count}" if values else flag
            yield from (f"{flag}:{choice}" for choice in (choices[1].split(",") if choices else ()))


def command_line() -> Interface:
    """Read from `--help`, and from the complaint of each command when it is given nothing."""
    overview = printed("--help")
    taken = {"jaxecon": list(flags(overview))}
    required = {}
    for name, aliases in re.findall(r"^    ([a-z-]+)(?: \((.*)\))?", overview, re.MULTILINE):
        taken["jaxecon"] += [name, *aliases.replace(",", "").split()]
        help_text = printed(name, "--help")
        positional = re.findall(r"^  ([A-Z]+)\b", help_text, re.MULTILINE)
        taken[name] = [f"{word}@{position}" for position, word in enumerate(positional, 1)]
        taken[name] += flags(help_text)
        complaint = re.search(r"arguments are required: (.*?)\. ", printed(name))
        required[name] = complaint[1].split(", ") if complaint else []
    return {"commands": shared(taken), "required": joined(required)}


def shared(taken: dict[str, list[str]]) -> dict[str, str]:
    """Each argument once, under all the commands that take it."""
    groups: dict[str, list[str]] = {}
    for argument in sorted(set().union(*taken.values())):
        commands = " ".join(command for command in sorted(taken) if argument in taken[command])
        groups.setdefault(commands, []).append(argument)
    return joined(groups)


def interface() -> Interface:
    return library() | command_line()


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, sort_keys=True))

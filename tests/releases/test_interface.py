"""Today's interface includes that of each release, which scripts/interface.py stored in this folder."""

import ast
import json
from pathlib import Path
from typing import NamedTuple

import pytest

from scripts.interface import flags, interface

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)

# A flag may come to take other numbers of values, as long as it still takes those that it took.
WIDER = {"=1": ("=?", "=+", "=*"), "=?": ("=*",), "=+": ("=*",)}


class Argument(NamedTuple):
    position: int | None
    by_name: bool
    default: str | None


def arguments(signature):
    """The named arguments of a signature, and which of * and ** it takes."""
    tree = ast.parse(f"def function{signature}: pass").body[0].args
    positional = tree.posonlyargs + tree.args
    defaults = [None] * (len(positional) - len(tree.defaults)) + tree.defaults + tree.kw_defaults
    named = {}
    for node, default in zip(positional + tree.kwonlyargs, defaults, strict=True):
        position = positional.index(node) if node in positional else None
        named[node.arg] = Argument(position, node not in tree.posonlyargs, default and ast.unparse(default))
    return named, {stars for stars, node in (("*", tree.vararg), ("**", tree.kwarg)) if node}


def breaks(old_signature, new_signature):
    """Why a call that suits the old signature may fail, or mean something else, under the new one."""
    (old, old_stars), (new, new_stars) = arguments(old_signature), arguments(new_signature)
    yield from (f"{stars} is gone" for stars in old_stars - new_stars)
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
        elif was.position not in (None, now.position):
            yield f"{name} has moved"
        elif was.by_name and not now.by_name:
            yield f"{name} can no longer be named"
        elif was.default not in (None, now.default):
            yield f"{name} has another default"
    for name in new.keys() - old.keys():
        if new[name].default is None:
            yield f"{name} is new and required"
        elif "*" in old_stars and new[name].position is not None:
            yield f"{name} takes a value from *"


def pairs(section):
    """Each word of a key with each word of its value."""
    return {(owner, word) for owners, words in section.items() for owner in owners.split() for word in words.split()}


@pytest.fixture(scope="module")
def today():
    return interface()


@each_release
def test_functions_and_methods_take_the_calls_that_they_took(release, today):
    assert release["calls"].keys() - today["calls"].keys() == set()
    found = {name: list(breaks(old, today["calls"][name])) for name, old in release["calls"].items()}
    assert {name: reasons for name, reasons in found.items() if reasons} == {}


@each_release
def test_classes_keep_their_attributes_and_errors_their_bases(release, today):
    assert pairs(release["attributes"]) - pairs(today["attributes"]) == set()
    assert pairs(release["bases"]) - pairs(today["bases"]) == set()


@each_release
def test_commands_keep_their_flags_and_require_no_more(release, today):
    taken = pairs(today["commands"])
    lost = [
        (command, word)
        for command, word in pairs(release["commands"]) - taken
        if not any((command, word[:-2] + count) in taken for count in WIDER.get(word[-2:], ()))
    ]
    assert lost == []
    required = {command: today["required"][command] for command in release["required"]}
    assert pairs(required) - pairs(release["required"]) == set()


@pytest.mark.parametrize(
    ("new", "reasons"),
    [
        ("(a, b=1, *, c=2)", []),
        ("(a=0, b=1, c=2, d=3, **more)", []),
        ("(a, b=1)", ["c is gone"]),
        ("(a, d=3, b=1, *, c=2)", ["b has moved"]),
        ("(a, *, b=1, c=2)", ["b has moved"]),
        ("(a, /, b=1, *, c=2)", ["a can no longer be named"]),
        ("(a, b=1, *, c=3)", ["c has another default"]),
        ("(a, b, *, c=2)", ["b has another default"]),
        ("(a, b=1, *, c=2, d)", ["d is new and required"]),
    ],
)
def test_a_change_of_signature_is_judged(new, reasons):
    assert list(breaks("(a, b=1, *, c=2)", new)) == reasons


def test_a_change_to_variable_arguments_is_judged():
    assert list(breaks("(*terms)", "(terms=())")) == ["* is gone", "terms takes a value from *"]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("-h, --help            show this", ["-h", "--help"]),
        ("--a FILE, --b FILE", ["--a=1", "--b=1"]),
        ("--a, --b FILE", ["--a=1", "--b=1"]),  # as Python 3.13 writes it
        ("--a [TABLE=]FILE [[TABLE=]FILE ...]", ["--a=+"]),
        ("--a [OBJECT ...]  use these", ["--a=*"]),
        ("--a [{b,c}]", ["--a=?", "--a:b", "--a:c"]),
    ],
)
def test_flags_are_read_from_help(entry, words):
    assert list(flags(f"options:\n  {entry}\n")) == words

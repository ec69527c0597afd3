"""The TOML file of a round: its tables, their keys, and the types of their values."""

import datetime
import tomllib
from typing import Any

from jaxecon.errors import DataError, suggest

_PERIOD = (str, int, datetime.date)
_NUMBER = (int, float)
_NAMES = (str, list)
_WORDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false", list: "a list", dict: "a table"}
_WORDS[datetime.date] = "a date"
_RANGE = {"start": _PERIOD, "end": _PERIOD}

# A tuple gives the types of a value, a dict the keys of a table, and a list those of each of several tables.
_CHANGE = dict.fromkeys(("adjust", "shift", "hold"), (str,)) | dict.fromkeys(("by", "percent", "to"), (*_NUMBER, list))
_CHANGES = [_CHANGE | _RANGE]
_KEYS: dict[str, Any] = _RANGE | {
    **dict.fromkeys(("model", "fit", "data", "name"), (str,)),
    "read": {
        **dict.fromkeys(("sheet", "decimal", "encoding", "value_column", "period_column", "time_zone"), (str,)),
        **dict.fromkeys(("variables", "flags", "name_columns"), _NAMES),
        "header": (int, list),
        "frequency": (str, int),
        "day_first": (bool,),
        "missing": (*_NAMES, *_NUMBER),
    },
    "keep_published": (bool, *_NAMES),
    "estimate": {"method": (str, dict), "sample": (list, dict), "end": _PERIOD, "equations": _NAMES},
    "extend": {"default": (str, *_NUMBER, dict), "rules": (dict,)},
    "carry_residuals": {"equations": _NAMES, "periods": (int,), "decay": _NUMBER},
    "changes": _CHANGES,
    "condition": {"given": (dict,), "errors": (*_NUMBER, dict), "through": _NAMES},
    "labels": (dict,),
    "scenario": [{"name": (str,), "changes": _CHANGES}],
    "briefing": _RANGE | {"variables": (*_NAMES, dict), "by": (str,), "aggregate": (str, dict)},
    "output": dict.fromkeys(("workbook", "report", "scenarios"), (str,)),
}
_REQUIRED: dict[str, tuple[str, ...]] = {
    "": ("data", "start", "end", "briefing"),
    "briefing": ("variables",),
    "condition": ("given",),
    "scenario": ("name", "changes"),
}
_ONE_OF: dict[str, list[tuple[str, ...]]] = {"": [("model", "fit")], "changes": [("adjust", "shift", "hold")]}


def read_round(path: str) -> dict[str, Any]:
    from jaxecon.files.encoding import read_text

    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{path} is not valid TOML: {error}.") from None
    _check(content, _KEYS, "", path)
    return content


def _check(table: Any, keys: dict[str, Any], name: str, where: str) -> None:
    if not isinstance(table, dict):
        raise DataError(f"{where} must be a table, not {table!r:.60}.")
    for key, value in table.items():
        if (expected := keys.get(key)) is None:
            raise DataError(f"{where}: there is no key {key}, only {', '.join(keys)}.{suggest(key, keys)}")
        if isinstance(expected, dict):
            _check(value, expected, key, f"{where}, [{key}]")
        elif isinstance(expected, list):
            if not isinstance(value, list):
                raise DataError(f"{where}: {key} must be a list of tables, as [[{key}]] makes.")
            for number, each in enumerate(value, 1):
                _check(each, expected[0], key, f"{where}, [[{key}]] {number}")
        elif type(value) not in expected:
            raise DataError(
                f"{where}: {key} must be {' or '.join(map(_WORDS.__getitem__, expected))}, not {value!r:.60}."
            )
    if missing := [key for key in _REQUIRED.get(name, ()) if key not in table]:
        raise DataError(f"{where}: {missing[0]} is missing.")
    if unclear := [choice for choice in _ONE_OF.get(name, ()) if sum(key in table for key in choice) != 1]:
        raise DataError(f"{where}: give exactly one of {', '.join(unclear[0])}.")

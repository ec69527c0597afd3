"""The file of a saved fit: JSON with a format version and a checksum. docs/estimation.md describes it."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from jaxecon.errors import DataError, JaxeconError
from jaxecon.estimation.covariance import COVARIANCES
from jaxecon.estimation.group import METHODS, Estimate, Group, Recipe
from jaxecon.model.mdl import parse_model
from jaxecon.model.model import Model
from jaxecon.series.periods import Calendar
from jaxecon.series.text import PathLike, file_name, read_text
from jaxecon.series.write import replace_atomically

FORMAT, VERSION = "jaxecon-fit", 1


class Saved(NamedTuple):
    model: Model
    calendar: Calendar | None
    groups: list[Group]
    owners: dict[str, int]
    covariance: str
    lags: int | None


def write(path: PathLike, saved: Saved) -> None:
    content = {
        **saved._asdict(),
        "model": saved.model.to_mdl(),
        "calendar": saved.calendar and saved.calendar.name,
        "groups": [_plain(dataclasses.asdict(group)) for group in saved.groups],
    }
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), "fit": content}
    replace_atomically(path, json.dumps(document, allow_nan=False).encode() + b"\n")


def _plain(value: Any) -> Any:
    """What JSON can hold. It has no infinity or NaN, so those are written as text."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def read(path: PathLike) -> Saved:
    name = file_name(path)
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name} is damaged, or is not a saved fit: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{name} is not a saved fit.")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise DataError(
            f"{name} has format version {version}, and this jaxecon reads up to {VERSION}. Upgrade jaxecon."
        )
    if version != VERSION or document.get("sha256") != _digest(document.get("fit")):
        raise DataError(f"{name} is damaged: its contents do not match its checksum and version.")
    try:
        return _restore(document["fit"], name)
    except (JaxeconError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise DataError(f"{name} is damaged: {error}") from None


def _restore(content: dict[str, Any], name: str) -> Saved:
    model, groups = parse_model(content["model"], source=name), [_group(group) for group in content["groups"]]
    for equation, number in content["owners"].items():
        stored = {estimate.name: estimate.parameters for estimate in groups[number].estimates}
        if stored[equation] != model.equations[equation].parameters:
            raise ValueError(f"the coefficients of {equation} are not those of its equation.")
    if content["covariance"] not in COVARIANCES:
        raise ValueError(f"the covariance {content['covariance']!r} is unknown.")
    calendar = content["calendar"] and Calendar.named(content["calendar"])
    return Saved(model, calendar, groups, content["owners"], content["covariance"], content["lags"])


def _array(values: Any, *shape: int) -> Any:
    return None if values is None else np.array(values, dtype=float).reshape(shape)


def _group(stored: dict[str, Any]) -> Group:
    size, count = sum(len(estimate["parameters"]) for estimate in stored["estimates"]), len(stored["estimates"])
    estimates = [
        Estimate(
            *(e["name"], tuple(e["parameters"]), _array(e["values"], len(e["parameters"])), int(e["first"])),
            *(_array(e["residuals"], len(e["residuals"])), int(e["dof"])),
            *(_array(e[key], size, len(e["residuals"])) for key in ("influence", "scores")),
            {key: float(value) for key, value in e["statistics"].items()},
            {key: (float(f), df, dof) for key, (f, df, dof) in e["first_stage"].items()},
        )
        for e in stored["estimates"]
    ]
    if (recipe := stored["recipe"]) is not None:
        recipe = Recipe(**recipe | {"samples": {name: tuple(sample) for name, sample in recipe["samples"].items()}})
        if recipe.method not in METHODS:
            raise ValueError(f"the method {recipe.method!r} is unknown.")
    matrices = _array(stored["cov"], size, size), _array(stored["sigma"], count, count)
    return Group(recipe, tuple(estimates), stored["iterations"], stored["log_likelihood"], *matrices)

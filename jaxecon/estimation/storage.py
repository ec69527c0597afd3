"""The file of a saved fit: JSON with a format version and a checksum. See docs/reference/estimation.md."""

import dataclasses
from typing import Any

import numpy as np

from jaxecon.errors import ModelError
from jaxecon.estimation.covariance import COVARIANCES
from jaxecon.estimation.estimation import Estimation
from jaxecon.estimation.group import AR_METHODS, METHODS, Estimate, Group, Recipe
from jaxecon.estimation.sample import Part, Sample
from jaxecon.files import documents
from jaxecon.files.encoding import PathLike, file_name
from jaxecon.languages.reading import parse_model
from jaxecon.model.model import Model, notation_of
from jaxecon.model.records import as_record, from_record
from jaxecon.model.writer import not_in_mdl
from jaxecon.periods.calendar import Calendar

VERSION = 2
_KIND = documents.Kind("jaxecon-fit", VERSION, "fit", "fit")


def write(path: PathLike, estimation: Estimation) -> None:
    documents.write(path, _KIND, as_content(estimation))


def read(path: PathLike) -> Estimation:
    return documents.read(path, _KIND, lambda content, version: from_content(content, version, file_name(path)))


def from_content(content: dict[str, Any], version: int, name: str) -> Estimation:
    if version not in range(1, VERSION + 1):
        raise ValueError(f"its fit has format version {version}, and this jaxecon reads up to {VERSION}.")
    if version == 1:
        _upgrade_from_1(content)
    return _restore(content, name)


def as_content(estimation: Estimation) -> dict[str, Any]:
    try:
        model = _stored_model(estimation.model)
    except ModelError as error:
        raise ModelError(
            f"this fit cannot be saved. {error}. Keep params, cov and residuals, from which Fit.from_estimates builds"
            " it again."
        ) from None
    return {
        "model": model,
        "calendar": estimation.calendar and estimation.calendar.name,
        "groups": [documents.plain(dataclasses.asdict(group)) for group in estimation.groups],
        "owners": estimation.owners,
        "covariance": estimation.covariance,
        "lags": estimation.lags,
    }


def _stored_model(model: Model) -> Any:
    """MDL text where that loses nothing, and otherwise the trees themselves."""
    beyond_mdl = notation_of(model).ignores_case or model.labels or model.innovations
    return (
        documents.plain(as_record(model))
        if beyond_mdl or any(map(not_in_mdl, model.equations.values()))
        else model.to_mdl()
    )


def _upgrade_from_1(content: dict[str, Any]) -> None:
    """Version 1 has samples in one part, and no conditional F. The recipe's new settings take their defaults."""
    for group in content["groups"]:
        if (recipe := group["recipe"]) is not None:
            recipe["samples"] = {name: {"parts": [part]} for name, part in recipe["samples"].items()}
        for estimate in group["estimates"]:
            estimate["conditional_f"] = {}


def _restore(content: dict[str, Any], name: str) -> Estimation:
    stored = content["model"]
    source = f"the model saved in {name}"
    model = parse_model(stored, source=source, format="mdl") if isinstance(stored, str) else from_record(stored, source)
    groups = [_group(group) for group in content["groups"]]
    for equation, number in content["owners"].items():
        known = {estimate.name: estimate.parameters for estimate in groups[number].estimates}
        if known[equation] != model.equations[equation].parameters:
            raise ValueError(f"the coefficients of {equation} are not those of its equation.")
    if content["covariance"] not in COVARIANCES:
        raise ValueError(f"the covariance {content['covariance']!r} is unknown.")
    lags = content["lags"]
    if not (isinstance(lags, int) and lags >= 0 if content["covariance"] == "newey-west" else lags is None):
        raise ValueError(f"lags of {lags!r:.60} do not suit the covariance.")
    calendar = content["calendar"] and Calendar.named(content["calendar"])
    return Estimation(model, calendar, groups, content["owners"], content["covariance"], lags)


def _array(stored: dict[str, Any], key: str, *shape: int) -> np.ndarray:
    array = np.array(stored[key], dtype=float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError(f"the entry {key!r} holds something that is not a number.")
    return array


def _residuals(stored: dict[str, Any]) -> np.ndarray:
    """They are "nan" in the gaps of the sample, and so not at its ends."""
    gaps = np.array([value == "nan" for value in stored["residuals"]], dtype=bool)
    gaps[:1] = gaps[-1:] = False
    filled = [0.0 if gap else value for gap, value in zip(gaps, stored["residuals"], strict=True)]
    return np.where(gaps, np.nan, _array({"residuals": filled}, "residuals", len(gaps)))


def _sample(stored: dict[str, Any]) -> Sample:
    return Sample(tuple(Part(int(first), int(length)) for first, length in stored["parts"]))


def _estimate(stored: dict[str, Any], size: int) -> Estimate:
    count = len(stored["residuals"])
    if stored["dof"] < 1:
        raise ValueError(f"{stored['name']} has no degrees of freedom.")
    return Estimate(
        name=stored["name"],
        parameters=tuple(stored["parameters"]),
        values=_array(stored, "values", len(stored["parameters"])),
        first=int(stored["first"]),
        residuals=_residuals(stored),
        dof=int(stored["dof"]),
        influence=_array(stored, "influence", size, count),
        scores=_array(stored, "scores", size, count),
        statistics={key: float(value) for key, value in stored["statistics"].items()},
        first_stage={key: (float(f), int(df), int(dof)) for key, (f, df, dof) in stored["first_stage"].items()},
        conditional_f={key: float(f) for key, f in stored["conditional_f"].items()},
    )


def _group(stored: dict[str, Any]) -> Group:
    size = sum(len(estimate["parameters"]) for estimate in stored["estimates"])
    count = len(stored["estimates"])
    estimates = tuple(_estimate(estimate, size) for estimate in stored["estimates"])
    if (recipe := stored["recipe"]) is not None:
        recipe = Recipe(**recipe | {"samples": {name: _sample(each) for name, each in recipe["samples"].items()}})
        if recipe.method not in METHODS:
            raise ValueError(f"the method {recipe.method!r} is unknown.")
        if recipe.ar_method not in AR_METHODS:
            raise ValueError(f"the ar_method {recipe.ar_method!r} is unknown.")
    cov, sigma = (
        None if stored[key] is None else _array(stored, key, n, n) for key, n in (("cov", size), ("sigma", count))
    )
    return Group(recipe, estimates, int(stored["iterations"]), stored["log_likelihood"], cov, sigma)

"""`read_model` and `parse_model`: the choice of a reader, and what a workfile adds to a model's text."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from jaxecon.errors import DataError, ModelError, check_choice, listing, one_or_many, suggest, warn
from jaxecon.files.containers import read_workfile
from jaxecon.files.encoding import PathLike, decode, read_bytes
from jaxecon.files.workfile import Workfile
from jaxecon.languages.constants import constants_of, given_values, warn_of_unused
from jaxecon.languages.detection import dialect_of, language_of
from jaxecon.languages.eviews.statements import read_eviews
from jaxecon.languages.frml.gekko import read_gekko
from jaxecon.languages.frml.modelflow import read_modelflow
from jaxecon.languages.mdl.statements import read_mdl
from jaxecon.languages.text import checked_text
from jaxecon.model.expression import Expr
from jaxecon.model.model import Model, is_undated, labelled, rebuilt
from jaxecon.periods.table import WORKFILE_START

FORMATS = ("mdl", "eviews", "modelflow", "gekko")


def read_model(
    path: PathLike,
    *,
    format: str | None = None,
    coefficients: Mapping[Any, Any] | PathLike | None = None,
    workfile: PathLike | None = None,
    name: str | None = None,
    estimated: bool | Iterable[str] = False,
    encoding: str | None = None,
    old_style: bool = False,
) -> Model:
    """Read a model from a file.

    Args:
        path: A text file, an EViews workfile (.wf1, .wf2) or a ModelFlow file (.pcim).
        format: "mdl", "eviews", "modelflow" or "gekko"; by default it is told from the content.
        coefficients: For EViews text, the values of vectors and scalars: a dict, or the path of a table of vector,
            index and value.
        workfile: For EViews text, a workfile that holds those values, and the linked equations.
        name: Which model, where a workfile has several.
        estimated: Let the workfile's equation objects take the place of the equations that say the same in numbers. Or
            list the objects to use.
        encoding: The code page of a text file, such as "cp1250".
        old_style: bimets' `oldStyleModel`, in which a leading `$` is dropped unless one ends the line.

    Returns:
        The `Model`.

    Raises:
        ModelError: The model cannot be read. The message names the file and the line.
    """
    if isinstance(path, str) and "\n" in path:
        raise ModelError("read_model takes the path of a file; for the text of a model, call parse_model")
    try:
        content = read_bytes(path)
        source = os.path.basename(path)
        if (container := read_workfile(content, os.fspath(path))) is None:
            _refuse_name(name, source)
            text = decode(content, os.fspath(path), encoding)[0]
            return _read(text, source, format, coefficients, _opened(workfile), estimated, old_style)
        if workfile is not None:
            raise ModelError(f"{source} is itself a workfile. workfile= goes with the text of a model.")
        if encoding is not None:
            warn(f"{source} is a workfile, on which encoding= can have no effect.")
        if format not in (None, container.language):
            raise ModelError(f"{source} holds a model in the format {container.language!r}, not {format!r}")
        title = _chosen(container, name, source)
        source += f", model {title}" * (len(container.models) > 1)
        return _read(container.models[title], source, container.language, coefficients, container, estimated, old_style)
    except DataError as error:
        raise ModelError(str(error)) from None


def parse_model(
    text: str,
    *,
    source: str = "model text",
    format: str | None = None,
    coefficients: Mapping[Any, Any] | PathLike | None = None,
    workfile: PathLike | None = None,
    name: str | None = None,
    estimated: bool | Iterable[str] = False,
    old_style: bool = False,
) -> Model:
    """Read a model from its text.

    Args:
        text: The model, in any language that `read_model` reads.
        source: What messages call it.
        format, coefficients, workfile, estimated, old_style: As in `read_model`.
        name: Must be left out, because a text holds one model. It is here so that both functions take the same options.

    Returns:
        The `Model`.
    """
    if not isinstance(text, str):
        raise ModelError(f"parse_model takes the text of a model, not a {type(text).__name__}; see read_model")
    _refuse_name(name, source)
    try:
        return _read(text, source, format, coefficients, _opened(workfile), estimated, old_style)
    except DataError as error:
        raise ModelError(str(error)) from None


def _read(
    text: str,
    source: str,
    format: str | None,
    coefficients: Any,
    workfile: Workfile | None,
    estimated: bool | Iterable[str],
    old_style: bool,
) -> Model:
    text = checked_text(text, source)
    if saved := re.match(r'\s*\{\s*"format":\s*"jaxecon-(fit|scenarios)"', text):
        opening = 'load_fit, or in a round fit = "FILE"' if saved[1] == "fit" else "load_scenarios"
        raise ModelError(f"{source} is no model text, but a file that jaxecon saved. Open it with {opening}.")
    if coefficients is not None and not text.strip():
        raise ModelError(f"{source} is empty")
    if format is None:
        format = "mdl" if old_style else language_of(text)
        format = dialect_of(text, source) if format == "frml" else format
    check_choice("format", format, FORMATS)
    if old_style and format != "mdl":
        raise ModelError(f"old_style= is for MDL, and {source} is read as {format!r}")
    if format == "eviews":
        given = given_values(coefficients)
        constants = constants_of(given, workfile)
        model = read_eviews(text, source, constants, workfile, _titles(estimated))
        warn_of_unused(given, constants)
    elif coefficients is not None or estimated or (workfile is not None and workfile.language != format):
        raise ModelError(f"coefficients=, workfile= and estimated= are for EViews, and {source} is read as {format!r}")
    elif format == "mdl":
        model = read_mdl(text, source, old_style)
    else:
        model = (read_gekko if format == "gekko" else read_modelflow)(text, source)
    return model if workfile is None else labelled(_with_origin(model, workfile), workfile.labels)


def _titles(estimated: Any) -> bool | list[str]:
    if isinstance(estimated, bool):
        return estimated
    titles = one_or_many(estimated)
    if not all(isinstance(title, str) for title in titles):
        raise ModelError(f"estimated= takes True, or the names of equation objects, not {estimated!r:.60}")
    return titles


def _refuse_name(name: str | None, source: str) -> None:
    if name is not None:
        raise ModelError(f"name= chooses among the models of a workfile, and {source} is the text of one model")


def _opened(path: PathLike | None) -> Workfile | None:
    if path is None:
        return None
    workfile = read_workfile(read_bytes(path), os.fspath(path))
    if workfile is None or workfile.language != "eviews":
        raise ModelError(f"workfile=: {os.fspath(path)} is not an EViews workfile (.wf1 or .wf2)")
    return workfile


def _chosen(container: Workfile, name: str | None, source: str) -> str:
    titles = list(container.models)
    if not titles:
        raise ModelError(f"{source} holds no model. If the model is a text file, read that with workfile={source!r}.")
    if name is None and len(titles) > 1:
        raise ModelError(f"{source} holds the models {listing(titles)}. Choose one with name=.")
    if name is not None and str(name).upper() not in titles:
        raise ModelError(f"{source} has no model {name}, only {listing(titles)}.{suggest(str(name).upper(), titles)}")
    return titles[0] if name is None else name.upper()


def _with_origin(model: Model, workfile: Workfile) -> Model:
    """@TREND counts from the workfile's first period, wherever the data begin."""
    if not is_undated(model) or WORKFILE_START not in workfile.data.attrs:
        return model
    trend = Expr("calendar", value=("TREND",))
    counted = Expr("calendar", value=("TREND", workfile.data.attrs[WORKFILE_START]))

    def dated(tree: Expr) -> Expr:
        return tree.transform(lambda node: counted if node.op == "calendar" and node == trend else node)

    return rebuilt(model, [equation.with_trees(dated) for equation in model.equations.values()])

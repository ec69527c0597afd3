"""The models that ship with jaxecon, each with its data."""

from pathlib import Path

import pandas as pd

from jaxecon.errors import check_choice
from jaxecon.files.read import read_data
from jaxecon.languages.reading import read_model
from jaxecon.model.model import Model

__all__ = ["files", "load", "names"]


_FILES = {
    "klein1": ("klein1.mdl", "klein1.csv"),
    "us_eviews": ("us_eviews.txt", "us_macro.csv"),
    "us_macro": ("us_macro.mdl", "us_macro.csv"),
}


def names() -> list[str]:
    """The names of the examples."""
    return list(_FILES)


def files(name: str) -> tuple[Path, Path]:
    """Where an example is installed.

    Args:
        name: One of `names()`, such as "klein1".

    Returns:
        The model file and the data file.
    """
    check_choice("name", name, names())
    model, data = _FILES[name]
    return Path(__file__).with_name(model), Path(__file__).with_name(data)


def load(name: str) -> tuple[Model, pd.DataFrame]:
    """Read an example.

    Args:
        name: One of `names()`, such as "klein1".

    Returns:
        The model and its data.
    """
    model, data = files(name)
    return read_model(model), read_data(data)

"""What the readers of Excel and Parquet files share: a library hands them cells that have types."""

import contextlib
import datetime
import warnings
from collections.abc import Iterator
from typing import Any

from jaxecon.errors import DataError
from jaxecon.files.grid import Cell


def typed_cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float):  # true and false are 1 and 0
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value).strip()


@contextlib.contextmanager
def reading_by_library(name: str, kind: str) -> Iterator[None]:
    """A damaged file makes these libraries raise nearly any exception, and warn about styles that do not matter."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{name} is damaged, or is not {kind}: {error!s:.200}") from error

"""How results show themselves: one list of sections, as text in a terminal and as HTML in a notebook."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

Section: TypeAlias = tuple[str, "pd.DataFrame | str"]


def figure(value: float) -> str:
    """A number to seven significant digits."""
    return f"{value + 0.0:.7g}"


@dataclass(frozen=True, repr=False)
class Summary:
    """A title, and tables or sentences under headings. Unless `whole`, long tables are cut short."""

    title: str
    sections: Sequence[Section]
    whole: bool = True

    def __repr__(self) -> str:
        rows, columns = (None, None) if self.whole else (30, 8)
        parts = [self.title]
        for heading, body in self.sections:
            if not isinstance(body, str):
                body = body.to_string(float_format=figure, na_rep="", max_rows=rows, min_rows=rows, max_cols=columns)
            parts.append(f"{heading}\n{body}" if heading else body)
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        rows, columns = (None, None) if self.whole else (30, 16)
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        for heading, body in self.sections:
            if heading:
                parts.append(f"<p><strong>{html.escape(heading)}</strong></p>")
            if isinstance(body, str):
                parts.append("<p>" + html.escape(body).replace("\n", "<br>") + "</p>")
            else:
                parts.append(body.to_html(float_format=figure, na_rep="", max_rows=rows, max_cols=columns, border=0))
        return "<div>" + "\n".join(parts) + "</div>"


class Result:
    """What every result offers: it prints, and gives a tidy table."""

    def to_frame(self) -> pd.DataFrame:
        """The result as a tidy table: a row for each observation and a column for each quantity."""
        raise NotImplementedError

    def _view(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._view())

    def _repr_html_(self) -> str:
        return self._view()._repr_html_()


def tidy(**frames: pd.DataFrame | None) -> pd.DataFrame:
    """Tables of periods by variables, side by side in one with a row for each period and variable."""
    given = {name: frame for name, frame in frames.items() if frame is not None}
    first = next(iter(given.values()))
    labels = {"period": first.index.repeat(first.shape[1]), "variable": np.tile(first.columns, len(first))}
    return pd.DataFrame({**labels, **{name: frame.to_numpy().ravel() for name, frame in given.items()}})


def span_of(index: pd.Index) -> str:
    """The first and last period of an index, in words."""
    first, last = index[[0, -1]].astype(str)
    return first if first == last else f"{first} to {last}"


def long_form(**matrices: pd.DataFrame) -> pd.DataFrame:
    """Matrices with the same labels as one table, with a row for each element."""
    first = next(iter(matrices.values()))
    rows, columns = np.divmod(np.arange(first.size), max(first.shape[1], 1))
    of_rows = first.index[rows].to_frame(index=False)
    of_columns = first.columns[columns].to_frame(index=False).rename(columns={"period": "changed_in"})
    labels = pd.concat([of_rows, of_columns], axis=1)
    return labels.assign(**{name: matrix.to_numpy().ravel() for name, matrix in matrices.items()})


def element_labels(matrix: pd.DataFrame) -> pd.MultiIndex:
    """A label for each element, row by row."""
    return pd.MultiIndex.from_frame(long_form(value=matrix).drop(columns="value"))


def by_period(periods: pd.Index, names: list[str], level: str) -> pd.MultiIndex:
    """Rows of (period, name), with the names in the order given."""
    codes = list(np.divmod(np.arange(len(periods) * len(names)), len(names)))
    return pd.MultiIndex([periods, names], codes, names=["period", level], verify_integrity=False)

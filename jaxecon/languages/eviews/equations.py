"""Makes equations from EViews text and from the equation objects of a workfile."""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxecon.errors import DataError, ModelError, listing, suggest, warn
from jaxecon.files.workfile import StoredEquation, Workfile
from jaxecon.languages.eviews.expressions import EVIEWS, Constants, EViewsParser
from jaxecon.languages.parser import Piece, Token, one_line, place
from jaxecon.model.equation import Branch, Equation, Stored
from jaxecon.model.graph import Graph, Leaf
from jaxecon.model.translate import structural_residual
from jaxecon.periods.table import Table
from jaxecon.periods.written import is_range, spans_of

_SAME = 1e-8  # EViews writes coefficients out to 12 digits or more


class Equations:
    def __init__(self, source: str, constants: Constants, workfile: Workfile | None) -> None:
        self._source = source
        self._constants = constants
        self._workfile = workfile
        self._bare_leads: list[Token] = []

    def written(self, pieces: Sequence[Piece], where: str) -> Equation:
        parser = EViewsParser(pieces, self._source, self._constants)
        equation = _equation(parser, one_line(pieces), where)
        self._bare_leads += parser.bare_leads
        return equation

    def warn_of_vectors(self, equations: Sequence[Equation]) -> None:
        """Only the workfile says which names are vectors, so say where one may have been taken for a series."""
        defined = {equation.name for equation in equations}
        leads = [token for token in self._bare_leads if token.text.partition("(")[0] not in defined]
        if leads:
            warn(
                f"{place(self._source, leads[0].line)}: {listing(dict.fromkeys(token.text for token in leads))} "
                "will be read as leads of exogenous series. If these are elements of coefficient vectors, pass "
                "coefficients= or workfile=. If they are leads, writing x(+1) for x(1) says so."
            )

    def linked(self, name: str, where: str) -> Equation:
        """The workfile's equation object, with its sample and its estimates."""
        if self._workfile is None:
            raise ModelError(f"{where}: :{name} links an equation of a workfile. Pass that .wf2 file as workfile=.")
        if name in self._workfile.undecoded:
            raise ModelError(
                f"{where}: the linked equation {name} cannot be read from this workfile. In EViews, estimate it and "
                "save the workfile as .wf2, or break the model's links."
            )
        if name not in self._workfile.equations:
            hint = " A linked model is not supported." * (name in self._workfile.models)
            raise ModelError(
                f"{where}: the workfile has no equation {name}.{hint or suggest(name, self._workfile.equations)}"
            )
        return self._from_object(self._workfile.equations[name], f"{where}, equation object {name}")

    def _from_object(self, stored: StoredEquation, where: str) -> Equation:
        parser = EViewsParser([Piece(stored.text, 0, 1)], where, self._constants, stored.coefficients)
        equation = _equation(parser, " ".join(stored.text.split()), where, stored.coefficients)
        if not equation.behavioral:
            raise equation.error("the equation object has no estimates. Estimate it in EViews first")
        sample = self._sample(stored.sample)
        caveats = ["a method or an option other than plain least squares"] * (not stored.least_squares)
        caveats += [f"the sample {stored.sample!r:.100}, which is not read"] * (sample is None)
        if stored.values is None:
            return replace(equation, sample=sample)
        estimates = Stored(
            tuple(stored.values.tolist()),
            None if stored.cov is None else tuple(map(tuple, stored.cov.tolist())),
            stored.std_error if math.isfinite(stored.std_error) else None,
            " and ".join(caveats),
        )
        return replace(equation, sample=sample, stored=estimates)

    def _sample(self, text: str) -> tuple[int, ...] | None:
        """A year and a period for each end of each part; None if the sample has a condition or an open end."""
        assert self._workfile is not None
        if "@" in text or not is_range(text):
            return None
        calendar = Table.from_frame(self._workfile.data.iloc[:, :1]).calendar
        try:
            ends = [end - calendar.from_year(2000, 1) for span in spans_of(text, calendar) for end in span]
        except DataError:
            return None
        return tuple(part for end in ends for part in (2000 + end // calendar.per_year, 1 + end % calendar.per_year))

    def estimated(self, written: Mapping[str, Equation], wanted: bool | Collection[str]) -> dict[str, Equation]:
        """The equation objects that are named or, with True, those that say what a written equation says."""
        if self._workfile is None or not self._workfile.equations:
            raise ModelError(f"{self._source}: estimated= needs a .wf2 workfile that holds equation objects")
        if not isinstance(wanted, bool):
            return self._named(written, wanted)
        same: dict[str, Equation] = {}
        other = {}
        unread = []
        for title, stored in self._workfile.equations.items():
            try:
                equation = self._from_object(stored, f"{self._source}, equation object {title}")
            except ModelError:
                unread.append(title)
                continue
            if equation.name in written and not written[equation.name].behavioral:
                if _says_the_same(equation, written[equation.name]):
                    same.setdefault(equation.name, equation)
                else:
                    other[title] = equation.name
        if differing := [title for title, name in other.items() if name not in same]:
            warn(
                f"{self._source}: the equation objects {listing(differing)} differ from the model's equations, which "
                "stay as they are written. To use an object all the same, name it in estimated=[...]."
            )
        if unread:
            warn(f"{self._source}: the equation objects {listing(unread)} cannot be read. estimated=[name] says why.")
        return same

    def _named(self, written: Mapping[str, Equation], titles: Collection[str]) -> dict[str, Equation]:
        found: dict[str, Equation] = {}
        for title in titles:
            equation = self.linked(title.upper(), self._source)
            if equation.name not in written or equation.name in found:
                raise equation.error(f"the model has no equation for {equation.name} that this could replace")
            found[equation.name] = equation
        return found


def _equation(parser: EViewsParser, text: str, where: str, coefficients: Sequence[str] = ()) -> Equation:
    """Its variable is the first on its left side."""
    left, right = parser.equality()
    if not (names := left.names()):
        raise ModelError(f"{where}: the left side holds no variable")
    used = tuple(dict.fromkeys((*coefficients, *right.names("coefficient"))))
    if coefficients and len(used) > len(coefficients):
        raise ModelError(f"{where}: it has no estimate of {used[-1]}")
    return Equation(names[0], left, (Branch(right),), used, place=where, notation=EVIEWS, text=text)


def _says_the_same(estimated: Equation, written: Equation) -> bool:
    """Whether left minus right side agrees, with the stored estimates, at many arbitrary values of the series."""
    if estimated.stored is None:
        return False
    values = dict(zip(estimated.coefficients, estimated.stored.values, strict=True))

    def read(leaf: Leaf) -> np.ndarray | float:
        if leaf.kind == "coefficient":
            return values[leaf.name.name]
        seed = zlib.crc32(f"{leaf.name} {leaf.shift}".encode())
        return np.random.default_rng(seed).uniform(0.1, 1.0, 256) * np.geomspace(0.01, 100, 256)

    graph = Graph(EVIEWS)
    ours, theirs = graph.evaluate([structural_residual(graph, each) for each in (estimated, written)], read, (256,)).T
    known = np.isfinite(ours) | np.isfinite(theirs)
    return bool(known.any() and np.allclose(ours[known], theirs[known], rtol=_SAME, atol=_SAME))

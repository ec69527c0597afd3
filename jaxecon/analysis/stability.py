"""What a table of roots says of stability, in numbers and in words."""

import math
from statistics import NormalDist
from typing import NamedTuple

import pandas as pd

from jaxecon.dynamics.determinacy import INDETERMINATE, UNIQUE, Count
from jaxecon.dynamics.pencil import ON_CIRCLE

_CRITICAL = NormalDist().inv_cdf(0.95)


class Verdict(NamedTuple):
    """`table` has `modulus`, `modulus_se` and `imag`, largest first. A modulus up to `doubt` above 1 counts as 1.

    `saddle` is Blanchard and Kahn's count, for a model with leads.
    """

    table: pd.DataFrame
    doubt: float
    saddle: Count | None

    @property
    def on_circle(self) -> pd.Series:
        return self.table["modulus"].between(1 - ON_CIRCLE, 1 + self.doubt)

    @property
    def stable(self) -> bool:
        if self.saddle is not None:
            return self.saddle.verdict == UNIQUE and not (abs(self.table["modulus"] - 1) <= ON_CIRCLE).any()
        return bool((self.table["modulus"] < 1 - ON_CIRCLE).all())

    @property
    def explosive(self) -> bool:
        """With leads: whether there is no unique stable solution."""
        return (
            bool((self.table["modulus"] > 1 + self.doubt).any())
            if self.saddle is None
            else self.saddle.verdict != UNIQUE
        )

    @property
    def tested(self) -> pd.DataFrame:
        """The roots that the model's form does not pin, the one that decides first.

        That is the largest; or with leads the one that is fewest standard errors from the unit circle.
        """
        moduli = self.table["modulus"]
        errors = self.table["modulus_se"]
        if self.saddle is not None:
            free = self.table[errors > 0]
            return free.loc[(abs(free["modulus"] - 1) / free["modulus_se"]).sort_values().index]
        return self.table[~(self.on_circle & ~(errors > 0)) & ~((moduli < 1) & (errors == 0))]

    @property
    def statistic(self) -> float:
        if self.tested.empty:
            return math.nan
        modulus, error = self.tested[["modulus", "modulus_se"]].iloc[0]
        return float((modulus - 1) / error) if error > 0 else math.nan

    def heading(self, scale: str = "") -> str:
        """`scale` is a phrase such as " relative to the growth path"."""
        if self.saddle is not None:
            words = {UNIQUE: "Unique stable solution", INDETERMINATE: "Indeterminate, with many stable solutions"}
            return words.get(self.saddle.verdict, "No stable solution") + scale
        text = "Stable" if self.stable else "Unstable" if self.explosive else "Neither stable nor explosive"
        if units := int((self.on_circle * (1 + (self.table["imag"] > 0))).sum()):
            scale += f", with {units} root{'s' * (units > 1)} on the unit circle"
        return text + scale

    def text(self, scale: str = "") -> str:
        if self.saddle is not None:
            return f"{self.heading(scale)}: the Blanchard-Kahn count gives {self.saddle}.{self._nearest()}"
        if self.table.empty:
            return "Stable: the model has no lagged endogenous variable."
        text = self.heading(scale) + self._largest()
        if (most := self.table["modulus"][self.on_circle].max()) > 1 + 1e-4:
            text += f" A modulus of {most:.4f} counts as 1, since a growth path is never exactly balanced."
        return text

    def _test(self) -> str:
        sure = "differs" if abs(self.statistic) > _CRITICAL else "does not differ"
        error = self.tested["modulus_se"].iloc[0]
        return (
            f"(standard error {error:.4f}), which {sure} from 1 in a one-sided test at 5% (z = {self.statistic:.2f})."
        )

    def _nearest(self) -> str:
        if math.isnan(self.statistic):
            return ""
        return f" The modulus most likely to change it is {self.tested['modulus'].iloc[0]:.4f} {self._test()}"

    def _largest(self) -> str:
        moduli = self.table["modulus"]
        tested = self.tested
        others = moduli[~self.on_circle | (self.table["modulus_se"] > 0)]
        if others.empty:
            return "."
        text = f": the largest {'other ' * (len(others) < len(moduli))}modulus is {others.iloc[0]:.4f}"
        if math.isnan(self.statistic):
            return f"{text}."
        if tested.index[0] != others.index[0]:
            text += f", and the largest that depends on the estimates is {tested['modulus'].iloc[0]:.4f}"
        text += f" {self._test()}"
        doubtful = tested["modulus"][tested["modulus"] + _CRITICAL * tested["modulus_se"] > 1]
        if self.statistic < -_CRITICAL and len(doubtful):
            text += f" But the modulus {doubtful.iloc[0]:.4f} is less precise, and does not."
        return text

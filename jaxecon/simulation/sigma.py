"""Which equations a linearised analysis disturbs, and how much."""

from typing import Any

import numpy as np
import pandas as pd

from jaxecon.estimation.estimation import Sigma
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.estimation.given import checked_covariance
from jaxecon.runs.arguments import endogenous_names


def disturbances_of(fit: Fit, given: Any = None) -> Sigma:
    """The user's `sigma=`, or else the fit's default but for the innovations of exogenous variables."""
    if given is not None:
        names = endogenous_names("sigma", given.columns if isinstance(given, pd.DataFrame) else None, fit.model)
        return Sigma(names, np.asarray(checked_covariance("sigma", given, names, fit.model)))
    names, matrix = estimation_of(fit).disturbances
    kept = [at for at, name in enumerate(names) if name in fit.model.equations]
    return Sigma([names[at] for at in kept], matrix[np.ix_(kept, kept)])

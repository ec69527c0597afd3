"""Why a replication can fail, as a code and in words."""

from jaxecon.engine.status import DIVERGED, NOT_FINITE, SINGULAR

# Causes of failure beside the engine's.
UNDEFINED = 10
NOT_ESTIMATED = 11
UNMET = 12
CAUSES = {
    NOT_FINITE: "domain error",
    SINGULAR: "singular block",
    DIVERGED: "no convergence",
    UNDEFINED: "an expression has no value",
    UNMET: "the given values are out of reach",
    NOT_ESTIMATED: "no estimate on the resampled data",
}

"""How large a model may be. Each limit is far above real use and is checked before the work that it bounds."""

TEXT_LENGTH = 20_000_000
LINES = 1_000_000
EQUATIONS = 100_000
NESTING = 200
LAG = 2_000  # of any series, once nested lags, windows and AR terms are added up
TERMS = 1_000_000  # in the whole model, once windows, differences and distributed lags are written out
ARGUMENTS = 100  # of MIN and MAX, whose derivatives grow with the square of their number
FEEDBACK = 2_000  # the solver keeps a dense matrix on the feedback variables

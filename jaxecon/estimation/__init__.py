"""Estimators, their diagnostics, and the `Fit` that holds what they found."""

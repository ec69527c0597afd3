"""Derivatives of the solution, each with a standard error."""

"""Deterministic and stochastic runs of a model."""

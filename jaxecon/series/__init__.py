"""Periods, tables and time-series operations."""

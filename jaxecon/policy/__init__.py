"""Searches for policies: exact targeting and optimal control."""

"""Binds a model to a user's tables for the engine, and turns the engine's status codes into errors."""

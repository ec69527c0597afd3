"""A differentiable engine for simultaneous-equation econometric models."""

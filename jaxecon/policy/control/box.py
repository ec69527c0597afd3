"""Bounds as a change of variables: the search moves free variables z, and the model only sees x(z) inside the box."""

from typing import Any, NamedTuple

import numpy as np

# Distances, in units of a variable's scale
_TOUCH = 1e-9  # nearer than this, a bound is reached
_FAR = 200.0  # further than this, a bound only clips


class Box(NamedTuple):
    """Maps free variables onto the bounds, smoothly, and so that a bound is reached at a finite point.

    A bound that is very far away only clips: measured from it, a variable would lose its digits.
    """

    low: Any
    high: Any
    centre: Any
    scale: Any

    @classmethod
    def around(cls, start: np.ndarray, low: np.ndarray, high: np.ndarray, sizes: np.ndarray) -> "Box":
        """`sizes` is the size of each variable in its own units, or NaN where only its bounds can tell."""
        centre = np.clip(start, low, high)
        half = (high - low) / 2
        ranged = np.isfinite(half) & (half > 0) & ~(half > _FAR / 2 * np.maximum(sizes, abs(centre)))
        sizes = np.fmax(sizes, abs(centre))
        return cls(low, high, centre, np.where(ranged, half, np.where(sizes > 0, sizes, 1.0)))

    def _near(self) -> tuple[Any, Any]:
        """Which variables have a bound below, and which above, that is not far away."""
        return self.centre - self.low <= _FAR * self.scale, self.high - self.centre <= _FAR * self.scale

    def inside(self, z: Any, xp: Any = np) -> Any:
        """x(z) = low + (high - low) sin(z/2)^2 between two bounds, and low + scale (sqrt(z^2 + 1) - 1) above one."""
        below, above = self._near()
        low = xp.where(below, self.low, 0.0)
        high = xp.where(above, self.high, 0.0)
        rise = self.scale * z * z / (xp.sqrt(z * z + 1) + 1)  # a form that keeps its digits near z = 0
        one_sided = xp.where(below, low + rise, xp.where(above, high - rise, self.centre + self.scale * z))
        x = xp.where(below & above, low + (high - low) * xp.sin(z / 2) ** 2, one_sided)
        return xp.where(x < self.low, self.low, xp.where(x > self.high, self.high, x))

    def inner(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, each moved inward by this share of the scale."""
        room = np.minimum(margin * self.scale, (self.high - self.low) / 2)
        return self.low + room, self.high - room

    def free(self, x: np.ndarray, margin: float) -> np.ndarray:
        """The inverse, kept a little inside the bounds, because at a bound the map has no slope."""
        below, above = self._near()
        with np.errstate(all="ignore"):
            x = np.clip(x, *self.inner(margin))
            share = np.clip(np.nan_to_num((x - self.low) / (self.high - self.low)), 0, 1)
            rise = np.where(below, x - self.low, self.high - x) / self.scale
            one_sided = np.where(below | above, np.sqrt(rise * (rise + 2)), (x - self.centre) / self.scale)
        return np.where(below & above, 2 * np.arcsin(np.sqrt(share)), one_sided)

    def reach(self, x: np.ndarray) -> np.ndarray:
        """What counts as a large move from here."""
        return np.minimum(np.maximum(self.scale, abs(x)), (self.high - self.low) / 2)

    def snapped(self, x: np.ndarray) -> np.ndarray:
        """With what touches a bound put exactly on it."""
        near = _TOUCH * self.scale
        return np.where(x - self.low < near, self.low, np.where(self.high - x < near, self.high, x))

    def projected(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient in scaled variables, less what pushes against a bound that is reached."""
        room = np.where(gradient > 0, x - self.low, self.high - x) / self.scale
        return np.where(room < _TOUCH, 0.0, gradient * self.scale)

"""Tells the solutions of a nonlinear block apart.

The Jacobian of a block is singular on a fold, where two solutions meet, and its determinant changes sign there. So a
solution whose sign differs from that of the period before is on another branch. A block on which plain iteration
converges has the sign +1.

Two sectors of one block may cross together, and leave the determinant's sign as it was. Each then flips its own entry
on the diagonal of the inverse Jacobian, so those signs are kept too. They can also flip without any fold.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxecon.engine.dense import determinant_sign, matvec
from jaxecon.model.system import System

_ROUNDING = 1e-9  # an entry this small beside its row has no sign


class Branches:
    """There are `count` signs: one for each nonlinear block, which are `decisive`, and then the diagonal ones.

    For each, `members` marks its block among the feedback variables, and `equations` among all.
    """

    def __init__(self, system: System) -> None:
        place = {system.endogenous[column]: at for at, column in enumerate(system.feedback)}
        self._blocks = [[place[name] for name in block.feedback] for block in system.curved_blocks]
        self._diagonal = np.array([at for block in self._blocks if len(block) > 1 for at in block], int)
        owners = [
            *range(len(self._blocks)),
            *(n for n, block in enumerate(self._blocks) if len(block) > 1 for _ in block),
        ]
        self.count = len(owners)
        self.decisive = np.arange(self.count) < len(self._blocks)
        self.members = np.zeros((self.count, len(place)), bool)
        self.equations = np.zeros((self.count, len(system.endogenous)), bool)
        for number, owner in enumerate(owners):
            self.members[number, self._blocks[owner]] = True
            self.equations[number, [system.column[name] for name in system.curved_blocks[owner]]] = True

    def signs(self, inverse_jacobian: Array, sizes: Array) -> Array:
        """The (count, lanes) signs, from the inverse Jacobian and the sizes of the feedback variables."""
        lanes = inverse_jacobian.shape[-1]
        found = jnp.zeros((len(self._blocks), lanes))
        for size in sorted({len(block) for block in self._blocks}):  # blocks of one size go side by side, as lanes
            chosen = np.array([number for number, block in enumerate(self._blocks) if len(block) == size])
            places = np.array([self._blocks[number] for number in chosen]).T
            matrices = inverse_jacobian[places[:, None], places[None]].reshape(size, size, -1)
            signs = determinant_sign(matrices, sizes[places].reshape(size, -1))
            found = found.at[chosen].set(signs.reshape(-1, lanes))
        own = inverse_jacobian[self._diagonal, self._diagonal]
        clear = jnp.abs(own) * sizes[self._diagonal] > _ROUNDING * matvec(
            jnp.abs(inverse_jacobian[self._diagonal]), sizes
        )
        return jnp.concatenate([found, jnp.where(clear, jnp.sign(own), 0.0)])

"""The columns of Φ that a pass solves for, with their Gram matrix."""

import numpy as np
from numpy.typing import NDArray

from ecimg_recovery.convex_fit import Vector

Indices = NDArray[np.intp]


class WorkingSet:
    """`block[column, reading]` is (WΦ)ᵀ on `columns`, and `gram` is block·blockᵀ."""

    def __init__(self, phi: Vector, weights: Vector) -> None:
        self._phi, self.weights = phi, weights
        self.columns: Indices = np.zeros(0, np.intp)
        self.block, self.gram = np.zeros((0, phi[..., 0].size)), np.zeros((0, 0))

    def change_to(self, free: Indices, held: Indices) -> None:
        """Put the free columns first. Only new ones are read from Φ and multiplied out."""
        place = np.full(self._phi.shape[2], -1)
        place[self.columns] = np.arange(len(self.columns))
        is_new = place[held] < 0
        columns = np.concatenate([free, held[~is_new], held[is_new]])
        kept = place[columns]
        kept = kept[kept >= 0]
        count = len(kept)

        block = np.empty((len(columns), self.block.shape[1]))
        old, new = block[:count], block[count:]
        self.block.take(kept, axis=0, out=old, mode="clip")  # The default mode copies twice.
        read = self._phi.transpose(2, 0, 1)[columns[count:]]
        np.multiply(read, self.weights[:, None], out=new.reshape(read.shape))

        gram = np.empty((len(columns), len(columns)))
        gram[:count, :count] = self.gram[kept].take(kept, axis=1)
        np.matmul(new, old.T, out=gram[count:, :count])
        gram[:count, count:] = gram[count:, :count].T
        gram[count:, count:] = new @ new.T
        self.columns, self.block, self.gram = columns, block, gram

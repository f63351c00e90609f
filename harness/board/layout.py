"""Records as 32-bit words, in the order in which a target holds them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.harness.board.protocol import Words


class Leaf(NamedTuple):
    """One number in a struct."""

    name: str  # as C writes it
    offset: int  # in bytes
    dtype: np.dtype[Any]


def leaves(dtype: np.dtype[Any]) -> list[Leaf]:
    """What is no struct is plain words."""
    if dtype.fields:
        return [Leaf(name, offset, inner) for name, (inner, offset, *_) in dtype.fields.items()]
    return [Leaf("", offset, np.dtype(np.uint32)) for offset in range(0, dtype.itemsize, 4)]


class WordLayout:
    """Cores differ only in how they align a double, and in which half of it comes first."""

    def __init__(self, dtype: np.dtype[Any], double_alignment: int = 1, is_high_word_first: bool = False) -> None:
        self._dtype, self.size = dtype, 0
        self._on_host: list[int] = []
        self._on_target: list[int] = []
        alignment = 1
        for leaf in leaves(dtype):
            halves = list(range(leaf.offset // 4, (leaf.offset + leaf.dtype.itemsize) // 4))
            if len(halves) > 1:
                alignment = max(double_alignment, 1)
                self.size += -self.size % alignment
            self._on_host += halves[:: -1 if is_high_word_first == np.little_endian else 1]
            self._on_target += range(self.size, self.size + len(halves))
            self.size += len(halves)
        self.size += -self.size % alignment

    def words(self, values: NDArray[Any]) -> Words:
        """A row for each value. Padding is 0."""
        words = np.zeros((len(values), self.size), np.uint32)
        own = np.ascontiguousarray(values).view(np.uint32).reshape(len(values), self._dtype.itemsize // 4)
        words[:, self._on_target] = own[:, self._on_host]
        return words

    def values(self, words: Words) -> NDArray[Any]:
        own = np.zeros((len(words), self._dtype.itemsize // 4), np.uint32)
        own[:, self._on_host] = words[:, self._on_target]
        return np.frombuffer(own.tobytes(), self._dtype)

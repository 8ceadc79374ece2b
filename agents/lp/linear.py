"""Vectors of linear expressions, held as sparse arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from agents.arrays import Floats, Ints

MOST_COLUMNS = 2**31 - 1
"""Every expression is this wide, so those made before and after new variables still add up."""


@dataclass(frozen=True)
class Linear:
    """Entry i is `constant[i]` plus the sum of `factor * x[column]` over the terms whose `row` is i.

    Numbers and vectors of one broadcast, as in NumPy.
    """

    row: Ints
    column: Ints
    factor: Floats
    constant: Floats

    __array_ufunc__ = None

    @classmethod
    def of(cls, value: "Linear | ArrayLike") -> "Linear":
        if isinstance(value, Linear):
            return value
        none = np.zeros(0, dtype=np.int64)
        return cls(none, none, np.zeros(0), np.atleast_1d(np.asarray(value, dtype=float)))

    @classmethod
    def of_columns(cls, columns: Ints) -> "Linear":
        count = len(columns)
        return cls(np.arange(count), columns, np.ones(count), np.zeros(count))

    @classmethod
    def of_matrix(cls, matrix: sparse.sparray, first_column: int = 0, constant: ArrayLike = 0.0) -> "Linear":
        cells = matrix.tocoo()
        row, column = cells.row.astype(np.int64), cells.col.astype(np.int64) + first_column
        return cls(row, column, cells.data, np.zeros(matrix.shape[0]) + np.asarray(constant, dtype=float))

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        return add_up([self, Linear.of(other)])

    __radd__ = __add__

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | ArrayLike") -> "Linear":
        return self + -Linear.of(other)

    def __rsub__(self, other: ArrayLike) -> "Linear":
        return -self + other

    def __mul__(self, numbers: ArrayLike) -> "Linear":
        factors = np.atleast_1d(np.asarray(numbers, dtype=float))
        own = self.spread(len(factors)) if len(self) == 1 else self
        factors = np.broadcast_to(factors, len(own))
        return Linear(own.row, own.column, own.factor * factors[own.row], own.constant * factors)

    __rmul__ = __mul__

    def __getitem__(self, index: slice | Ints | Sequence[int]) -> "Linear":
        if isinstance(index, slice) and index.step is None:
            start, stop, _ = index.indices(len(self))
            kept = (self.row >= start) & (self.row < stop)
            return Linear(self.row[kept] - start, self.column[kept], self.factor[kept], self.constant[index])
        return Linear.of_matrix(self.matrix()[np.arange(len(self))[index]], constant=self.constant[index])

    def sum(self) -> "Linear":
        return Linear(np.zeros_like(self.row), self.column, self.factor, self.constant.sum(keepdims=True))

    def mixed(self, weights: sparse.sparray) -> "Linear":
        """`weights @ self`"""
        narrow = self.matrix(int(self.column.max(initial=0)) + 1)
        return Linear.of_matrix(weights @ narrow, constant=weights @ self.constant)

    def spread(self, count: int) -> "Linear":
        """A vector of one, repeated. A vector that already has this length is left as it is."""
        if len(self) == count:
            return self
        if len(self) != 1:
            raise ValueError(f"vectors of {len(self)} and {count} entries do not fit together")
        row = np.repeat(np.arange(count), len(self.row))
        return Linear(row, np.tile(self.column, count), np.tile(self.factor, count), np.repeat(self.constant, count))

    def matrix(self, width: int = MOST_COLUMNS) -> sparse.csr_array:
        return sparse.csr_array((self.factor, (self.row, self.column)), shape=(len(self), width))

    def at(self, values: Floats) -> Floats:
        return np.bincount(self.row, self.factor * values[self.column], len(self)) + self.constant


def add_up(vectors: Sequence[Linear]) -> Linear:
    """The sum of many vectors, in one pass."""
    if not vectors:
        return Linear.of(0.0)
    count = next((len(each) for each in vectors if len(each) != 1), 1)
    parts = [each.spread(count) for each in vectors]
    return Linear(
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.factor for part in parts]),
        np.sum([part.constant for part in parts], axis=0),
    )

"""How much each column, such as a building, counts toward each of some limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled

Rows = tuple[Ints, Ints, Floats]
"""The arrays of `Weights`, as compiled loops take them."""
SMALL_CELLS = 10_000
"""Up to this size a dense product is the faster one."""


@dataclass(frozen=True, eq=False)
class Weights:
    """A matrix in compressed rows, which never changes. Make one with `of`."""

    row_start: Ints
    column: Ints
    value: Floats
    width: int

    @staticmethod
    def of(matrix: Any) -> "Weights":
        if isinstance(matrix, Weights):
            return matrix
        own = sparse.csr_array(matrix, dtype=float, copy=True)
        own.sum_duplicates()
        own.eliminate_zeros()
        return Weights(own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data, int(own.shape[1]))

    @staticmethod
    def summing(row_of_column: Ints, rows: int) -> "Weights":
        """Adds each column to one row."""
        row_start = np.concatenate([[0], np.bincount(row_of_column, minlength=rows).cumsum()])
        count = len(row_of_column)
        return Weights(row_start, np.argsort(row_of_column, kind="stable"), np.ones(count), count)

    @staticmethod
    def stacked(parts: Sequence["Weights"], width: int) -> "Weights":
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([[0], *(np.diff(part.row_start) for part in parts)])
        column = np.concatenate([np.zeros(0, dtype=np.int64), *(part.column for part in parts)])
        return Weights(lengths.cumsum(), column, np.concatenate([[], *(part.value for part in parts)]), width)

    def __len__(self) -> int:
        return len(self.row_start) - 1

    def __getitem__(self, index: Any) -> "Weights":
        """Some rows, or some rows and columns."""
        return Weights.of(self.matrix[index])

    def __matmul__(self, values: Floats) -> Floats:
        if values.ndim > 2 and not self.is_small:
            return np.stack([self @ own for own in values])
        return self._factor @ values

    def __abs__(self) -> "Weights":
        return Weights(self.row_start, self.column, np.abs(self.value), self.width) if self.is_signed else self

    @property
    def key(self) -> tuple[int, bytes, bytes, bytes]:
        """Equal for equal weights."""
        return self.width, self.row_start.tobytes(), self.column.tobytes(), self.value.tobytes()

    @property
    def rows(self) -> Rows:
        return self.row_start, self.column, self.value

    @cached_property
    def is_small(self) -> bool:
        return len(self) * self.width <= SMALL_CELLS

    @cached_property
    def is_signed(self) -> bool:
        return bool((self.value < 0).any())

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.value, self.column, self.row_start), (len(self), self.width))

    @cached_property
    def transposed(self) -> "Weights":
        return Weights.of(self.matrix.T)

    @cached_property
    def positive(self) -> "Weights":
        return Weights.of(self.matrix.maximum(0)) if self.is_signed else self

    @cached_property
    def negative(self) -> "Weights":
        """The sizes of the weights below zero."""
        return Weights.of(-self.matrix.minimum(0))

    @cached_property
    def alike(self) -> tuple["Weights", Ints]:
        """The distinct columns, and each column's place among them."""
        if self.is_small:
            distinct, place = np.unique(self._factor, axis=1, return_inverse=True)
            return Weights.of(distinct), place.ravel()
        places: dict[bytes, int] = {}
        own = (b"".join(part.tobytes() for part in self.transposed.row(index)) for index in range(self.width))
        place = np.array([places.setdefault(column, len(places)) for column in own])
        return self[:, np.unique(place, return_index=True)[1]], place

    def row(self, index: int) -> tuple[Ints, Floats]:
        """Its columns and their weights."""
        own = slice(self.row_start[index], self.row_start[index + 1])
        return self.column[own], self.value[own]

    def after(self, other: "Weights") -> "Weights":
        """The product of both."""
        return Weights.of(self.matrix @ other.matrix)

    def least_by_column(self, values: Floats) -> Floats:
        """From (rows, PTUs) to (columns, PTUs): the least value of the rows that count each column."""
        return _least_by_row(self.transposed.rows, np.ascontiguousarray(values))

    def parts(self) -> Iterator[tuple[Ints, Ints]]:
        """Rows and columns, in groups that have no weight in common."""
        links = sparse.block_array([[None, self.matrix], [sparse.csr_array((self.width, len(self))), None]])
        _, part = connected_components(links, directed=False)
        order = np.argsort(part, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(part[order])) + 1):
            if len(own) > 1:
                yield own[own < len(self)], own[own >= len(self)] - len(self)

    def part(self, rows: Ints, columns: Ints) -> "Weights":
        """One of `parts`, in a time that does not depend on the others."""
        own = self[rows]
        return Weights(own.row_start, np.searchsorted(columns, own.column), own.value, len(columns))

    @cached_property
    def _factor(self) -> Any:
        return self.matrix.toarray() if self.is_small else self.matrix


@compiled
def _least_by_row(rows: Rows, values: Floats) -> Floats:
    row_start, column, _ = rows
    least = np.full((len(row_start) - 1, values.shape[1]), np.inf)
    for row in range(len(least)):
        for cell in range(row_start[row], row_start[row + 1]):
            for step in range(values.shape[1]):
                least[row, step] = min(least[row, step], values[column[cell], step])
    return least

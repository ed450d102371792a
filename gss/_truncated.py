"""The kernel that "auto" works on: in single precision if `tol` allows,
and without the entries that are too small to matter if those are most of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._elementary import LOG2, exp, lowest, minimum, short_exp2
from ._gibbs import exponent
from ._jit import Array, inline, inner, kernel
from ._lanes import (
    WIDTH,
    load,
    prefetch,
    store,
    zeros,
)
from ._machine import aligned, padded, spread
from ._sweep import Kernel, dense_kernel

#: An entry of a sparse kernel costs about as much as 1/DENSITY entries of a dense one.
DENSITY = 0.12


@inner
def _least(costs: Array, g: Array) -> float:
    low = zeros(g) + np.inf
    for j in range(0, len(costs), WIDTH):
        low = minimum(load(costs, j, np.inf) - load(g, j, 0.0), low)
    return lowest(low)


@kernel
def _column_minima(C: Array, nothing: Array, g: Array) -> None:
    """Set g to the least of each column, once the least of each row is taken out."""
    for j in range(len(g)):
        g[j] = np.inf
    for i in range(len(C)):
        costs, f = C[i], _least(C[i], nothing)
        for j in range(0, len(g), WIDTH):
            store(g, j, minimum(load(costs, j, 0.0) - f, load(g, j, 0.0)))


@kernel
def _sample(C: Array, g: Array, depth: Array, cap: float) -> tuple[float, float]:
    """From a few rows, estimate the mean finite gap up to `cap`, and the share within `depth`."""
    gaps, finite, near, seen = 0.0, 0, 0, 0
    for i in range(0, len(C), 1 + len(C) // 8):
        costs, seen = C[i], seen + len(g)
        f = _least(costs, g)
        for j in range(len(g)):
            gap = costs[j] - g[j] - f
            gaps += min(gap, cap) if gap < np.inf else 0.0
            finite += gap < np.inf
            near += gap <= depth[j]
    return gaps / finite, near / seen


@inline
def _value(x: float, values: NDArray[Any]) -> float:
    return short_exp2(x * (1 / LOG2)) if values.itemsize == 4 else exp(x)


@kernel
def _fill(
    C: Array,
    g: Array,
    reach: Array,
    lam: float,
    lo: int,
    hi: int,
    spare: Array,
    flags: NDArray[np.uint8],
    words: NDArray[np.uint64],
    f: Array,
    values: NDArray[Any],
    flat: NDArray[Any],
    kept: NDArray[np.uint32],
    ends: NDArray[np.uint64],
) -> int:
    """Fill rows lo to hi, choosing f so that the largest entry of each is 1.

    A sparse kernel keeps the pairs with Cᵢⱼ - fᵢ ≤ reachⱼ. Returns the number of entries, or -1
    if they do not fit in these rows' share of `kept`.
    """
    m = len(g)
    first, last = lo * (len(kept) // len(C)), hi * (len(kept) // len(C))
    end = first
    for i in range(lo, hi):
        costs = C[i]
        f[i] = low = _least(costs, g)
        if not len(ends):
            row = values[i]
            for j in range(0, len(row), WIDTH):
                prefetch(costs, j + m)  # The next row.
                x = exponent(low, load(g, j, 0.0), load(costs, j, np.inf), lam)
                store(row, j, _value(x, values))
            continue
        count = 0
        for j in range(m):
            flags[j] = costs[j] - low <= reach[j]
            count += costs[j] - low <= reach[j]
        if end + count >= last:
            return -1
        found, row, count = kept[end:], flat[end : end + count], 0
        for w in range(len(words)):  # Eight flags at a time, as most are zero.
            prefetch(costs, m + 8 * w)
            if words[w]:
                for j in range(8 * w, 8 * w + 8):
                    found[np.uint64(count)] = j
                    count += flags[np.uint64(j)]
        for k in range(len(row)):
            spare[k] = exponent(low, g[found[k]], costs[found[k]], lam)
        for k in range(0, len(row), WIDTH):
            store(row, k, _value(load(spare, k, 0.0), values))
        ends[i, 0], ends[i, 1] = end, end + len(row)
        end += len(row)
    return end - first if len(ends) else (hi - lo) * m


class Builder:
    """Builds the kernel again, in the same memory, whenever the potentials or reg change."""

    def __init__(self, C: Array, dtype: type) -> None:
        n, m = C.shape
        self.C, self.f = C, np.empty(n)
        self.dense = dense_kernel(aligned(n, padded(m, np.dtype(dtype).itemsize), dtype, least=0))
        self.sparse: Kernel | None = None

    def typical_gap(self, g: Array, cap: float) -> float:
        """Estimate the mean of Cᵢⱼ - fᵢ - gⱼ, up to `cap`, over the allowed pairs."""
        return _sample(self.C, g, g, cap)[0]

    def minima(self) -> Array:
        """Return a first g, which removes any offsets of the columns."""

        def band(lo: int, hi: int) -> Array:
            g = np.empty(self.C.shape[1])
            _column_minima(self.C[lo:hi], np.zeros(len(g)), g)
            return g

        g, *others = spread(band, *self.C.shape)
        for other in others:
            np.minimum(g, other, out=g)
        return g

    def _fill(self, K: Kernel, g: Array, reach: Array, reg: float) -> int:
        def band(lo: int, hi: int) -> int:
            spare, words = np.empty(len(g)), np.zeros(-(-len(g) // 8), dtype=np.uint64)
            return _fill(
                *(self.C, g, reach, 1 / reg, lo, hi),
                *(spare, words.view(np.uint8), words, self.f, *K),
            )

        counts = spread(band, *self.C.shape)
        return sum(counts) if min(counts) >= 0 else 0

    def build(self, g: Array, depth: Array, reg: float) -> tuple[Kernel, int]:
        """Return the kernel, and its number of entries.

        If few pairs have Cᵢⱼ - fᵢ - gⱼ ≤ depthⱼ, it is sparse and holds only those.
        """
        n, m = self.C.shape
        if _sample(self.C, g, depth, 0.0)[1] < DENSITY:
            if self.sparse is None:
                kept = np.empty(n * int(1.5 * DENSITY * m + 1), dtype=np.uint32)
                self.sparse = Kernel(*self.dense[:2], kept, np.empty((n, 2), dtype=np.uint64))
            if entries := self._fill(self.sparse, g, g + depth, reg):
                return self.sparse, entries
        return self.dense, self._fill(self.dense, g, g, reg)


@inner
def subtract_squares(K: Kernel, v: Array, weight: Array, out: Array) -> None:
    """Subtract Σᵢ weightᵢ (Kᵢⱼvⱼ)² from each outⱼ, for a sparse kernel."""
    values, columns = K.values, K.columns
    for i in range(len(weight)):
        for k in range(K.ends[i, 0], K.ends[i, 1]):
            entry = values[k] * v[columns[k]]
            out[columns[k]] -= weight[i] * entry * entry

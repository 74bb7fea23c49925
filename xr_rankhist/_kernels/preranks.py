"""Pre-ranks of pooled vectors, of shape (case, vector, component).

Case ``c`` uses its first ``sizes[c, 0]`` vectors and ``sizes[c, 1]`` components.
Equal vectors get equal pre-ranks to the last bit, so their ties are broken at random.
"""

import numpy as np

from xr_rankhist._kernels.jit import kernel

# Components that are compared at once, so that all their vectors stay in the cache.
_TILE, _LONG_TILE = 256, 1024


@kernel
def compact(pooled: np.ndarray, present: np.ndarray, sizes: np.ndarray) -> None:
    """Move each case's vectors that are ``present``, and components that they all have, up front.

    The observation is the last vector; a member is present if it shares a component with it.
    """
    vectors, components = pooled.shape[1:]
    complete = np.empty(components, np.bool_)
    for case in range(len(pooled)):
        x = pooled[case]
        for c in range(components):
            complete[c] = True
        for i in range(vectors):
            found = False
            for c in range(components):
                found |= (x[i, c] == x[i, c]) & (x[vectors - 1, c] == x[vectors - 1, c])
            present[case, i] = found
            if found:
                for c in range(components):
                    complete[c] &= x[i, c] == x[i, c]
        rows = columns = 0
        for i in range(vectors):
            if present[case, i]:
                columns = 0
                for c in range(components):
                    if complete[c]:
                        x[rows, columns] = x[i, c]
                        columns += 1
                rows += 1
        sizes[case, 0], sizes[case, 1] = rows, columns


@kernel
def multivariate(pooled: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """How many vectors, itself among them, are at or below each in every component."""
    for case in range(len(pooled)):
        x, vectors, components = pooled[case], sizes[case, 0], sizes[case, 1]
        for i in range(vectors):
            for j in range(vectors):
                c = 0
                while c < components and x[j, c] <= x[i, c]:
                    c += 1
                out[case, i] += c == components


@kernel
def average(pooled: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """The mean midrank. Each pair of vectors is compared once, for the score of both."""
    for case in range(len(pooled)):
        vectors, components = sizes[case, 0], sizes[case, 1]
        for begin in range(0, components, _LONG_TILE):
            width = min(_LONG_TILE, components - begin)
            for i in range(vectors):
                own = pooled[case, i, begin:]
                for j in range(i):
                    other = pooled[case, j, begin:]
                    excess = np.int32(0)
                    for c in range(width):
                        excess = np.int32(excess + (other[c] < own[c]) - (other[c] > own[c]))
                    out[case, i] += excess
                    out[case, j] -= excess
        for i in range(vectors):
            out[case, i] = (out[case, i] + components * (vectors + 1)) / (2 * components)


@kernel
def band_depth(pooled: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """The mean number of pairs that enclose each vector."""
    below, above = np.empty(_TILE, np.int32), np.empty(_TILE, np.int32)
    for case in range(len(pooled)):
        vectors, components = sizes[case, 0], sizes[case, 1]
        for begin in range(0, components, _TILE):
            width = min(_TILE, components - begin)
            for i in range(vectors):
                own = pooled[case, i, begin:]
                for c in range(width):
                    below[c] = above[c] = 0
                for j in range(vectors):
                    other = pooled[case, j, begin:]
                    for c in range(width):
                        below[c] += np.int32(other[c] < own[c])
                        above[c] += np.int32(other[c] > own[c])
                twice = 0
                for c in range(width):
                    b, a = below[c], above[c]  # Numba multiplies these in 64 bits
                    twice -= b * (b - 1) + a * (a - 1)
                out[case, i] += twice + width * vectors * (vectors - 1)
        for i in range(vectors):
            out[case, i] /= 2 * components


@kernel
def tree_edges(pooled: np.ndarray, sizes: np.ndarray, edges: np.ndarray) -> None:
    """For each vector, the edges of the minimum spanning tree of the others (Prim)."""
    most = pooled.shape[1]
    squares, outside, reach = np.empty((most, most)), np.empty(most, np.int64), np.empty(most)
    for case in range(len(pooled)):
        x, vectors = pooled[case], int(sizes[case, 0])
        for i in range(vectors):
            for j in range(i):
                total = 0.0
                for c in range(sizes[case, 1]):
                    gap = np.float64(x[i, c]) - x[j, c] if x[i, c] != x[j, c] else 0.0
                    total += gap * gap
                squares[i, j] = squares[j, i] = total
        for skipped in range(vectors if vectors > 2 else 0):
            for j in range(vectors - 1):
                outside[j], reach[j] = j + int(j >= skipped), np.inf
            joined = outside[vectors - 2]
            for left in range(vectors - 2, 0, -1):
                nearest, shortest = 0, np.inf
                for j in range(left):
                    reach[j] = min(reach[j], squares[joined, outside[j]])
                    if reach[j] < shortest:
                        nearest, shortest = j, reach[j]
                joined, edges[case, skipped, left - 1] = outside[nearest], np.sqrt(shortest)
                outside[nearest], reach[nearest] = outside[left - 1], reach[left - 1]

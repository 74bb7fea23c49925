"""Serial Numba kernels on flat arrays. No other package imports Numba.

Callers import these modules inside functions, so Numba loads on first use.
Numba's disk cache misses edits to a helper in another file, so each module here
holds every jitted helper that it calls, apart from ``bits.mix``, which is frozen
because a seed must keep its draws, and the types and instructions in ``lanes`` and ``vectors``.
"""

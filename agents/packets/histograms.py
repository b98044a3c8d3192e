"""Percentiles from the kernel's histograms of latency."""

from typing import NamedTuple

import numpy as np

from agents.packets import kernel
from agents.packets.kernel import Array

LEVELS = (0.95, 0.99)


class Sparse(NamedTuple):
    """The bins that are not empty of a table of histograms, by their index in the flattened table."""

    shape: tuple[int, ...]
    indexes: Array
    counts: Array


def sparse(table: Array) -> Sparse:
    indexes = np.flatnonzero(table != 0)
    return Sparse(table.shape, indexes.astype(np.int32), table.ravel()[indexes])


def percentiles(table: Sparse) -> Array:
    """For each of `LEVELS` and each row, latency above the floor in the plan's units, linear within a bin.

    It is NaN for an empty row, and where it falls in the last bin, which has no upper edge.
    """
    rows, bins = table.shape
    fine = bins == kernel.FINE_BINS
    bits, skipped = (kernel.FINE_BITS, 0) if fine else (kernel.COARSE_BITS, kernel.COARSE_SKIPS)
    found = np.full((len(LEVELS), rows), np.nan)
    running = np.concatenate([[0], np.cumsum(table.counts, dtype=np.int64)])
    before = running[np.searchsorted(table.indexes, np.arange(rows + 1) * bins)]
    totals = np.diff(before)
    filled = np.flatnonzero(totals)
    for values, level in zip(found, LEVELS, strict=True):
        rank = before[filled] + level * totals[filled]
        at = np.searchsorted(running, rank) - 1
        bin, share = table.indexes[at] % bins, (rank - running[at]) / table.counts[at]
        excess = 2.0 ** ((bin >> bits) + skipped) * (1 + (bin % 2**bits + share) / 2**bits)
        values[filled] = np.where(bin == bins - 1, np.nan, excess * (bin > 0))
    return found

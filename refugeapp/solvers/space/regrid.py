"""Fields moved from one grid to another on the same habitat. All arrays are [variable, row, column]."""

import numpy as np


def by_means(fields: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The mean over each new cell, if each old cell is uniform. It keeps totals and sharp borders."""
    for axis, count in enumerate(shape, 1):
        old = fields.shape[axis]
        if count == old:
            continue
        # The borders of both grids cut the side into pieces, each within one old cell and one new one.
        borders = np.union1d(np.arange(old + 1) * count, np.arange(count + 1) * old)
        pieces = np.moveaxis(fields, axis, -1)[..., borders[:-1] // count] * (np.diff(borders) / old)
        firsts = np.searchsorted(borders, np.arange(count) * old)
        fields = np.moveaxis(np.add.reduceat(pieces, firsts, -1), -1, axis)
    return fields


def by_waves(fields: np.ndarray, shape: tuple[int, int], *, periodic: bool) -> np.ndarray:
    """The values at the new centres of the waves that both grids hold. It suits smooth fields, and rings at a jump."""
    import scipy.fft

    for axis, count in enumerate(shape, 1):
        old = fields.shape[axis]
        if count == old:
            continue
        lines = np.moveaxis(fields, axis, -1)
        if periodic:
            waves = scipy.fft.rfft(lines, norm="forward")[..., : (min(old, count) + 1) // 2]
            shift = 0.5 / count - 0.5 / old  # of the first centre, as a share of the side
            waves = waves * np.exp(2j * np.pi * shift * np.arange(waves.shape[-1]))
            lines = scipy.fft.irfft(waves, count, norm="forward")
        else:
            lines = scipy.fft.idct(scipy.fft.dct(lines, norm="forward"), n=count, norm="forward")
        fields = np.moveaxis(lines, -1, axis)
    return fields

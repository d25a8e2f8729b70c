"""Eight numbers that a kernel treats as one, so that each `+`, `-`, `*`, `/` or `abs` is done by vector instructions.

numba finds such instructions by itself only in simple loops, and takes long over it. Here a kernel asks for them, and
LLVM uses the widest that the processor has, on x86 and ARM alike.

The eight may also stand for four complex numbers: the real parts come first, and then the imaginary ones.

The functions below say in NumPy what `lane_code` makes of them within a kernel. Arrays are contiguous and hold float64.
A place in one is a tuple of indices, or a single position among all its numbers. A kernel checks neither.
"""

import math
from typing import Any

import numpy as np

LANES = 8
COMPLEX_LANES = LANES // 2

Lanes = np.ndarray
Place = int | np.integer | tuple[Any, ...]


def aligned(*shape: int) -> np.ndarray:
    """An empty array that starts on a cache line, since a vector that straddles two costs double to load."""
    size = math.prod(shape)
    raw = np.empty(size + LANES)
    skip = -raw.ctypes.data // raw.itemsize % LANES
    return raw[skip : skip + size].reshape(shape)


def padded(count: int) -> int:
    """The least multiple of the lanes that holds `count` numbers."""
    return -(-count // LANES) * LANES


def zeros() -> Lanes:
    """Where a sum starts."""
    return np.zeros(LANES)


def load(array: np.ndarray, place: Place) -> Lanes:
    """The numbers from `place` on."""
    return array.take(_run(array, place, LANES))


def store(array: np.ndarray, place: Place, values: Lanes) -> None:
    """The reverse of `load`."""
    array.put(_run(array, place, LANES), values)


def load_complex(array: np.ndarray, real: Place, imaginary: Place) -> Lanes:
    """Four complex numbers, whose real parts start at one place and whose imaginary parts start at another."""
    return array.take(_run(array, real, COMPLEX_LANES) + _run(array, imaginary, COMPLEX_LANES))


def store_complex(array: np.ndarray, real: Place, imaginary: Place, values: Lanes) -> None:
    """The reverse of `load_complex`."""
    array.put(_run(array, real, COMPLEX_LANES) + _run(array, imaginary, COMPLEX_LANES), values)


def gather(array: np.ndarray, rows: tuple[int, int, int, int], shift: int) -> Lanes:
    """Four complex numbers: the number `shift` places after each `array[row]` starts, plus i times the next one."""
    starts = np.multiply(rows, array[0].size)
    return array.take(np.concatenate([starts + shift, starts + shift + 1]))


def prefetch(array: np.ndarray, place: Place) -> None:
    """Have the processor start to fetch a number that will soon be needed. A place past the end does no harm."""


def total(values: Lanes) -> float:
    """The sum of the eight."""
    return float(values.sum())


def conjugate(values: Lanes) -> Lanes:
    """Four complex numbers with the sign of their imaginary parts changed."""
    return np.concatenate([values[:COMPLEX_LANES], -values[COMPLEX_LANES:]])


def swapped(values: Lanes) -> Lanes:
    """Four complex numbers with their real and imaginary parts exchanged."""
    return np.roll(values, COMPLEX_LANES)


def times(values: Lanes, factor: complex) -> Lanes:
    """Four complex numbers, each multiplied by `factor`."""
    return values * factor.real + swapped(conjugate(values)) * factor.imag


def _run(array: np.ndarray, place: Place, count: int) -> list[int]:
    """The positions of `count` numbers from `place` on."""
    first = int(np.dot(place, array.strides) // array.itemsize if isinstance(place, tuple) else place)
    return list(range(first, first + count))

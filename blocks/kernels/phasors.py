"""Turning a field by a phase that may have grown large."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..core.arrays import Array, complex_of, complex_type, real_type
from .jit import kernel
from .maps import Map, compiled_maps


@kernel
def _within_a_turn(cycles: Array, angles_rad: Array) -> None:
    for n in range(len(cycles)):
        angles_rad[n] = 2 * np.pi * (cycles[n] - np.rint(cycles[n]))


def _turned_by(x: Any, angle_rad: Any) -> Any:
    return x * complex_of(np.cos(angle_rad), np.sin(angle_rad))


@cache
def _turning(real: np.dtype) -> Callable[..., None]:
    return compiled_maps(2, [Map(partial(_turned_by), (0, 1), (True,))], [2], real)


def turned(x: Array, cycles: Array) -> Array:
    """x · exp(2πj · cycles), in the precision of x. Whole cycles go first, so that they cost none of it."""
    angles_rad, out = np.empty(len(x), real_type(x.dtype)), np.empty(len(x), complex_type(x.dtype))
    _within_a_turn(cycles, angles_rad)
    _turning(angles_rad.dtype)(x, angles_rad, out)
    return out

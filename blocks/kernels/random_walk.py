"""A Wiener process whose every sample follows from a key and its position alone.

This is Lévy's construction with wide steps: a coarse walk fixes the ends of each page, and a Brownian bridge fills it.
"""

import numpy as np

from ..core.arrays import Array
from .jit import kernel
from .random import random_normals

_PAGE = 1024
_TOP_LEVEL = 5  # whose steps are 2⁵⁰ samples long


def random_walk(key: int, position: int, count: int) -> Array:
    """Samples `position` onwards of a walk from 0 with independent Gaussian steps of variance 1, as doubles."""
    return _coarse_walk(key, 0, position, count)


def _coarse_walk(key: int, level: int, first: int, count: int) -> Array:
    """At multiples of _PAGE ** level."""
    own_key, std = key ^ (level + 1) << 40, _PAGE ** (level / 2)
    if level == _TOP_LEVEL:
        steps = random_normals(own_key, 0, first + count, std).astype(float)
        return (np.cumsum(steps) - steps)[first:]
    page, skip = divmod(first, _PAGE)
    pages = -(-(skip + count) // _PAGE)
    ends = _coarse_walk(key, level + 1, page, pages + 1)
    return _bridged(ends, random_normals(own_key, page * _PAGE, pages * _PAGE, std))[skip : skip + count]


@kernel
def _bridged(ends: Array, steps: Array) -> Array:
    """In each page, the sums of the earlier steps, tilted so that they lead from one end to the next."""
    walk = np.empty(len(steps))
    for page in range(len(ends) - 1):
        own, sums, total = steps[page * _PAGE :], walk[page * _PAGE :], 0.0
        for n in range(_PAGE):
            sums[n], total = total, total + own[n]
        tilt = (ends[page + 1] - ends[page] - total) / _PAGE
        for n in range(_PAGE):
            sums[n] += ends[page] + tilt * n
    return walk

"""Responses of real filters, and taps that follow them. Frequencies are in units of the 3 dB cutoff."""

from collections.abc import Callable
from math import ceil, comb, log, perm

import numpy as np

from ..core.arrays import Array
from .filters import check_tap_count, flat_top, kaiser

TRUE_UP_TO = 0.45  # cycles a sample
_CUT_SHARE = 1e-10  # of the taps' energy
_HOLD_REACH = 24  # samples beyond each edge, for an error of 1e-4 up to TRUE_UP_TO


def bessel_response(f: Array, order: int) -> Array:
    """A Bessel–Thomson low-pass, less its group delay at 0 Hz."""
    # Not by scipy.signal, whose import would double the time in which a sweep's worker gets ready.
    weights = [comb(order, k) * 2**k / perm(2 * order, k) for k in range(order, -1, -1)]  # for a delay of 1
    low, high = 0.0, float(order + 1)
    for _ in range(60):
        cutoff = (low + high) / 2
        low, high = (cutoff, high) if abs(np.polyval(weights, 1j * cutoff)) ** 2 < 2 else (low, cutoff)
    return np.exp(1j * f * cutoff) / np.polyval(weights, 1j * f * cutoff)


def gaussian_response(f: Array, order: int) -> Array:
    return np.exp(-log(2) / 2 * np.abs(f) ** (2 * order))


def taps_of(response: Callable[[Array], Array], cutoff: float) -> Array:
    """Centred real taps for a cutoff in cycles a sample. The response fades out from TRUE_UP_TO to half the rate."""
    half_length = ceil(min(16 / cutoff, 1e12)) + 256
    check_tap_count(2 * half_length + 1, "raise the cutoff, or lower the sample rate")
    f = np.fft.rfftfreq(2 << half_length.bit_length())
    taps = np.fft.irfft(response(f / cutoff) * flat_top(f, TRUE_UP_TO, 0.5))
    t = np.arange(half_length + 1)
    outside = np.cumsum((taps[t] ** 2 + taps[-t] ** 2)[::-1])
    reach = np.count_nonzero(outside > _CUT_SHARE * outside[-1])
    taps = taps[np.arange(-reach, reach + 1)]
    return taps / taps.sum()


def hold_taps(factor: int) -> Array:
    """Centred samples of a rectangle that is `factor` samples wide, taken behind a low-pass at half the rate.

    Each is the low-pass's area under the rectangle, so a constant input gives an exactly constant output.
    """
    starts = np.arange(-_HOLD_REACH - factor % 2 / 2, _HOLD_REACH)  # of the sample periods that the rectangle covers
    nodes, weights = np.polynomial.legendre.leggauss(8)
    t = starts[:, None] + (nodes + 1) / 2
    areas = (np.sinc(t) * kaiser(t, _HOLD_REACH, 7.4)) @ weights
    return np.convolve(areas / areas.sum(), np.ones(factor))


def root_raised_cosine_pulse(t: Array, rolloff: float) -> Array:
    """The pulse of unit area and energy whose spectrum is the root of a raised cosine, without removable poles."""
    edges = (np.sinc(rolloff * t + s / 4) * np.cos(np.pi * (t + s / 4)) for s in (1, -1))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * sum(edges)

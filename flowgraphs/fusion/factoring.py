"""A long filter of a narrow band as three: a short one to a lower rate, a long one there, and a short one back."""

from bisect import bisect_left
from collections.abc import Iterator
from math import ceil, gcd

import numpy as np

from ...blocks import Linear
from ...blocks.core.arrays import Array
from ...blocks.core.response import Response
from ...blocks.responses.filters import kaiser
from .resampling import TOLERANCE, pruned

_ERROR_SHARE = (TOLERANCE / 2) ** 2  # of the energy, at each side
_RATES = (1, 2, 3, 4, 6, 8)  # samples a frame
_REACHES = (2, 3, 4, 5, 6, 7, 8, 10, 12)  # of a short filter to each side, in samples of the lower rate
_RATES_TRIED = 2  # of those that are safe
_BETA = 7.5
_PADDING_FRAMES = 32

Factors = list[Response]


def narrowed(response: Response) -> Iterator[Factors]:
    """Ways to decimate ahead of it."""
    return _split(response, is_ahead=True)


def widened(response: Response) -> Iterator[Factors]:
    """Ways to interpolate behind it."""
    return _split(response, is_ahead=False)


def _split(response: Response, is_ahead: bool) -> Iterator[Factors]:
    """The long filter is fitted by least squares at each frequency, so the short one need not be flat."""
    high, size = response.frame_in if is_ahead else response.frame_out, response.length + 2 * _PADDING_FRAMES
    wanted = _spectra(response, size, is_ahead)
    allowed = _ERROR_SHARE * np.sum(np.abs(wanted) ** 2)

    def fitted(low: int, reach: int) -> tuple[Response, Array, bool]:
        short = _resampler(high, low, reach) if is_ahead else _resampler(low, high, reach)
        given = _spectra(short, size, is_ahead)
        adjoint = given.conj().transpose(0, 2, 1)
        long = np.linalg.solve(adjoint @ given, adjoint @ wanted)
        return short, long, bool(np.sum(np.abs(given @ long - wanted) ** 2) <= allowed)

    safe = (low for low in _RATES if 3 * low <= 2 * high and fitted(low, _REACHES[-1])[2])
    for _, low in zip(range(_RATES_TRIED), safe, strict=False):
        place = bisect_left(_REACHES[:-1], True, key=lambda reach: fitted(low, reach)[2])
        short, spectra, _ = fitted(low, _REACHES[place])
        lead = response.lead + _PADDING_FRAMES
        taps = np.roll(np.fft.ifft(spectra, axis=0), lead, axis=0).transpose((2, 1, 0) if is_ahead else (1, 2, 0))
        long = pruned(Response(taps if np.iscomplexobj(response.taps) else taps.real, lead))
        yield _with_steady_output([short, long] if is_ahead else [long, short], response)


def _spectra(response: Response, size: int, is_transposed: bool) -> Array:
    """[frequency, output, input], or transposed."""
    taps = np.roll(np.pad(response.taps, [(0, 0), (0, 0), (0, size - response.length)]), -response.lead, axis=2)
    return np.fft.fft(taps).transpose((2, 1, 0) if is_transposed else (2, 0, 1))


def _resampler(frame_in: int, frame_out: int, reach: int) -> Response:
    up, down = frame_out // gcd(frame_in, frame_out), frame_in // gcd(frame_in, frame_out)
    half = ceil(reach * max(up, down)) - 1
    t = np.arange(-half, half + 1) / max(up, down)
    taps = np.where((t == np.rint(t)) & (t != 0), 0, np.sinc(t) * kaiser(t, reach, _BETA))
    response = Response.in_frames((Linear(taps, half, up, down),), frame_in)
    return Response(response.taps / response.taps.sum(axis=(1, 2), keepdims=True), response.lead)


def _with_steady_output(factors: Factors, whole: Response) -> Factors:
    """A signal may ride on a large mean, whose error would otherwise dwarf it."""
    first, last = factors
    between, taps = first.taps.sum(axis=(1, 2)), last.taps
    if np.abs(between).min() < 1e-3 * np.sqrt(np.sum(np.abs(first.taps) ** 2) / first.frame_out):  # it does not pass
        return factors
    missing = whole.taps.sum(axis=(1, 2)) - taps.sum(axis=2) @ between
    shares = missing / (np.abs(taps).sum(axis=2) @ between)
    if np.iscomplexobj(shares) and not np.iscomplexobj(taps):  # real taps cost half as much, and cannot turn the phase
        shares = shares.real
    return [first, Response(taps + shares[:, None, None] * np.abs(taps), last.lead)]

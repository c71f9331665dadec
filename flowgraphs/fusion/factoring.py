"""A long filter of a narrow band as three: a short one to a lower rate, a long one there, and a short one back."""

from collections.abc import Iterator
from math import ceil, gcd, log, pi, sqrt

import numpy as np

from ...blocks import Linear
from ...blocks.core.arrays import Array
from ...blocks.core.response import Response
from ...blocks.responses.filters import kaiser
from .resampling import pruned

_RATES = (1, 2, 3, 4, 6, 8)  # samples a frame
_WIDTHS = (3, 4, 5, 6, 7, 8, 10, 12, 14)  # of a short filter, in samples of the lower rate
_RATES_TRIED = 2  # of those that are safe
_LEAST_OVERSAMPLING = 1.15  # below it, the long filter would have too much to make up for
_PADDING_FRAMES = 32

Factors = list[Response]


def narrowed(response: Response, error: float) -> Iterator[Factors]:
    """Ways to decimate ahead of it. `error` is the rms error allowed, over the output's rms, for white input."""
    return _split(response, error, is_ahead=True)


def widened(response: Response, error: float) -> Iterator[Factors]:
    """Ways to interpolate behind it."""
    return _split(response, error, is_ahead=False)


def _split(response: Response, error: float, is_ahead: bool) -> Iterator[Factors]:
    """The short filter is a Kaiser–Bessel window, as in gridding (Jackson et al., IEEE Trans. Med. Imaging 10, 1991).

    It stops the aliases with half the taps of a flat one. The long filter is fitted by least squares at each
    frequency, which makes up for the droop.
    """
    high, size = response.frame_in if is_ahead else response.frame_out, response.length + 2 * _PADDING_FRAMES
    edge = _band_edge(response, error, is_ahead)
    rates = [low for low in _RATES if 2 * edge * _LEAST_OVERSAMPLING <= low <= 2 * high / 3][:_RATES_TRIED]
    if not rates:
        return
    wanted = _spectra(response, size, is_ahead)
    allowed = error**2 * np.sum(np.abs(wanted) ** 2)
    for low in rates:
        least = -log(error) / (pi * sqrt(1 - 2 * edge / low)) - 1
        for width in (width for width in _WIDTHS if width >= least):
            sizes = (high, low) if is_ahead else (low, high)
            short = _resampler(*sizes, width, pi * sqrt((width * (1 - edge / low)) ** 2 - 0.8))
            long = pruned(_fitted(response, wanted, short, is_ahead), (error / 4) ** 2).without_zeros()
            factors = _with_steady_output([short, long] if is_ahead else [long, short], response)
            first, last = (_spectra(factor, size, False) for factor in factors)
            missed = last @ first - (wanted.transpose(0, 2, 1) if is_ahead else wanted)
            if np.sum(np.abs(missed) ** 2) <= allowed:
                yield factors
                break


def _fitted(whole: Response, wanted: Array, short: Response, is_ahead: bool) -> Response:
    given, lead = _spectra(short, len(wanted), is_ahead), whole.lead + _PADDING_FRAMES
    adjoint = given.conj().transpose(0, 2, 1)
    series = np.roll(np.fft.ifft(np.linalg.solve(adjoint @ given, adjoint @ wanted), axis=0), lead, axis=0)
    taps = series.transpose((2, 1, 0) if is_ahead else (1, 2, 0))
    return Response(np.ascontiguousarray(taps if np.iscomplexobj(whole.taps) else taps.real), lead)


def _band_edge(response: Response, error: float, is_ahead: bool) -> float:
    """In cycles a frame, at its input or its output."""
    series = response.taps[:, :, ::-1].transpose(0, 2, 1) if is_ahead else response.taps.transpose(1, 2, 0)
    power = np.sum(np.abs(np.fft.fft(series.reshape(len(series), -1), 4 * series[0].size)) ** 2, axis=0)
    frequencies = np.abs(np.fft.fftfreq(len(power), 1 / series.shape[2]))
    falling = np.argsort(-frequencies, kind="stable")
    return float(frequencies[falling][np.searchsorted(np.cumsum(power[falling]), error**2 * power.sum())])


def _spectra(response: Response, size: int, is_transposed: bool) -> Array:
    """[frequency, output, input], or transposed."""
    taps = np.roll(np.pad(response.taps, [(0, 0), (0, 0), (0, size - response.length)]), -response.lead, axis=2)
    return np.fft.fft(taps).transpose((2, 1, 0) if is_transposed else (2, 0, 1))


def _resampler(frame_in: int, frame_out: int, width: int, beta: float) -> Response:
    up, down = frame_out // gcd(frame_in, frame_out), frame_in // gcd(frame_in, frame_out)
    half = ceil(width * max(up, down) / 2) - 1
    taps = kaiser(np.arange(-half, half + 1) / max(up, down), width / 2, beta)
    return Response.in_frames((Linear(taps * up / taps.sum(), half, up, down),), frame_in)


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

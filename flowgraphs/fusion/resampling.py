"""The lowest sample rate at which a filter, a square and a filter still give the same samples."""

from bisect import bisect_left

import numpy as np

from ...blocks.core.arrays import Array
from ...blocks.core.response import Response

TOLERANCE = 5e-4
"""The rms error that fusion may cause, over the standard deviation of the output, for white input."""
_TRIMMED_SHARE = (TOLERANCE / 8) ** 2
_PADDING_FRAMES = 16


def at_lowest_rate(before: Response, after: Response, alphabets: list[Array]) -> tuple[Response, Response]:
    """Both filters with the fewest samples a frame between them that keep the error within TOLERANCE.

    The band limits of the two filters decide it: the square may alias where the second removes it. Rather than
    read band edges off real filters, each rate is tried on a short cyclic run of each of the `alphabets`.
    """
    frames = max(2 << (before.length + after.length + 4 * _PADDING_FRAMES).bit_length(), 512)
    runs = [np.random.default_rng(0).choice(levels, (before.frame_in, frames)) for levels in alphabets]
    wanted = [_cyclic_output(symbols, before, after) for symbols in runs]

    def candidate(samples: int) -> tuple[Response, Response]:
        first, second = before, after
        if samples < before.frame_out:
            first, second = _resampled_output(before, samples), _resampled_input(after, samples)
        first = first.trimmed(_TRIMMED_SHARE)
        return first, _with_steady_output(first, second.trimmed(_TRIMMED_SHARE), _steady_output(before, after))

    def is_safe(samples: int) -> bool:
        pair = candidate(samples)
        errors = (_cyclic_output(symbols, *pair) - output for symbols, output in zip(runs, wanted, strict=True))
        # The margin is for the scatter of so short a run.
        limits = (0.8 * TOLERANCE * np.sqrt(np.var(output, axis=1).mean()) for output in wanted)
        return all(np.sqrt(np.mean(np.abs(e) ** 2)) <= limit for e, limit in zip(errors, limits, strict=True))

    most = min(8, before.frame_out)  # usually enough, and cheap to try
    choices = range(1, most + 1) if is_safe(most) else range(most + 1, before.frame_out + 1)
    index = bisect_left(choices, True, key=is_safe)
    return candidate(choices[index]) if index < len(choices) else (before, after)


def pruned(response: Response, energy_share: float = _TRIMMED_SHARE) -> Response:
    """Without its smallest taps, each of which would cost as much as any other. The answer to a constant stays."""
    taps = response.taps.copy()
    parts = taps.view(float)
    squares = np.sort(parts.ravel() ** 2)
    parts[parts**2 < squares[np.searchsorted(np.cumsum(squares), energy_share * squares.sum())]] = 0
    for output, whole in zip(taps, response.taps, strict=True):
        output[np.unravel_index(np.abs(output).argmax(), output.shape)] += whole.sum() - output.sum()
    return Response(taps, response.lead).trimmed(1e-30)


def _steady_power(before: Response) -> Array:
    return np.abs(before.taps.sum(axis=(1, 2))) ** 2


def _steady_output(before: Response, after: Response) -> Array:
    """One frame of the answer to an input that is always 1."""
    return after.taps.sum(axis=2) @ _steady_power(before)


def _with_steady_output(before: Response, after: Response, wanted: Array) -> Response:
    """A shallow modulation rides on a large mean, whose error would otherwise dwarf it."""
    power, weights = _steady_power(before), np.abs(after.taps)
    if power.max() < 1e-6 * np.sum(np.abs(before.taps) ** 2) / before.frame_out:  # the mean does not pass
        return after
    reach = weights.sum(axis=2) @ power
    share = np.divide(wanted - _steady_output(before, after), reach, np.zeros_like(wanted), where=reach > 0)
    return Response(after.taps + share[:, None, None] * weights, after.lead)


def _cyclic(signal: Array, response: Response) -> Array:
    spectra = np.fft.fft(response.taps, signal.shape[1])
    return np.roll(np.fft.ifft(np.einsum("oif,if->of", spectra, np.fft.fft(signal))), -response.lead, axis=1)


def _cyclic_output(symbols: Array, before: Response, after: Response) -> Array:
    return _cyclic(np.abs(_cyclic(symbols, before)) ** 2, after)


def _resampled(series: Array, samples: int) -> Array:
    """series[row, frame, sample] at fewer samples a frame, without what lies above half that rate."""
    padded = np.pad(series, [(0, 0), (_PADDING_FRAMES, _PADDING_FRAMES), (0, 0)])
    rows, frames, old = padded.shape
    size = frames * samples
    bins = np.fft.fftfreq(size, 1 / size).round().astype(int)
    result = np.fft.ifft(np.fft.fft(padded.reshape(rows, -1))[:, bins]).reshape(rows, frames, samples) * samples / old
    return result if np.iscomplexobj(series) else result.real


def _resampled_output(response: Response, samples: int) -> Response:
    pulses = _resampled(response.taps.transpose(1, 2, 0), samples)
    return Response(pulses.transpose(2, 0, 1), response.lead + _PADDING_FRAMES)


def _resampled_input(response: Response, samples: int) -> Response:
    weights = _resampled(response.taps[:, :, ::-1].transpose(0, 2, 1), samples) * response.frame_in / samples
    return Response(weights.transpose(0, 2, 1)[:, :, ::-1], response.lead + _PADDING_FRAMES)

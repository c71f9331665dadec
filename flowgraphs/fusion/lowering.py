"""Running nonlinear blocks at the lowest sample rate that gives the same samples further on.

An *island* is a set of blocks that work on single samples, between filters. To lower its rate, a resampler goes on
each edge that enters or leaves it. The next passes multiply those into the filters beside them, so that the high rate
is gone. A short trial of the plan as written decides the rate, and how long each resampler must be.
"""

import copy
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from math import ceil, sqrt

import numpy as np

from ...blocks import Block, GaussianNoise, Memoryless, SquareLaw
from ...blocks.basic.mapped import Mapped
from ...blocks.core.arrays import Array
from ...blocks.core.forms import Continuous, LinearForm
from ...blocks.core.origin import is_ours
from ..plan import Step
from ..plan.steps import is_replaceable
from ..plan.trial import Trial
from .fused_blocks import Resampling, at_rate
from .islands import End, is_meter, pointwise_steps, readers_of

TOLERANCE = 1e-3  # rms, over the standard deviation of the signal
NOISE_TOLERANCE = 2e-3  # of its variance
_PEAKS_SLACK = 2  # on the tolerance, for the outer levels alone
_SYMBOLS = 512
_MOST_SAMPLES = 1 << 19
_MOST_STEPS = 256  # of a plan; each trial runs through all that lie ahead
_REACHES = (2, 3, 4, 6, 8)  # of an interpolator to each side, in samples of its input

Reaches = Mapping[tuple[str, int], int]  # by the output that leaves an island


def at_lower_rates(steps: list[Step], seed: int) -> list[Step]:
    islands = _islands(steps) if len(steps) <= _MOST_STEPS else []
    lowered = steps
    for place, island in enumerate(islands, start=1):
        with suppress(Exception), np.errstate(all="ignore"):  # a block's failure is for the run to meet
            check = _Check(steps, island, 0.88 * TOLERANCE * sqrt(place / len(islands)))
            lowered = _cheapest(lowered, {step.name for step in island}, check, seed)
    return lowered


def _ignores_rate(block: Block) -> bool:
    is_nonlinear = isinstance(block.form, Memoryless | Continuous) and bool(block.outputs)
    return is_nonlinear and not block.is_digital and is_replaceable(block)


def _islands(steps: Sequence[Step]) -> list[list[Step]]:
    pointwise, readers = pointwise_steps(steps, _ignores_rate), readers_of(steps)
    islands, seen = [], set[Step]()
    for first in (step for step in steps if step in pointwise and step not in seen and step.per_symbol > 2):
        found, todo = {first}, [first]
        while todo:
            step = todo.pop()
            feeders = [feeder for feeder, _ in step.feeds]
            beside = [reader for end in (step, *feeders) for reader in readers[end]]
            for other in feeders + beside:
                if other not in found and (other in pointwise or is_meter(other.block)):
                    found.add(other)
                    todo.append(other)
        seen |= found
        if _lies_between_filters(found, readers) and _is_of_random_symbols(found):
            islands.append([step for step in steps if step in found])
    return islands


def _lies_between_filters(island: set[Step], readers: dict[Step, list[Step]]) -> bool:
    before = {feeder for step in island for feeder, _ in step.feeds} - island
    behind = {reader for step in island for reader in readers[step]} - island
    is_fed = all(isinstance(s.block.form, LinearForm) and island.issuperset(readers[s]) for s in before)
    is_read = all(isinstance(s.block.form, LinearForm | GaussianNoise) and not s.block.may_end for s in behind)
    return bool(before and behind) and is_fed and is_read


def _is_of_random_symbols(island: set[Step]) -> bool:
    """Only then does a short trial speak for the whole stream, and is that a whole number of symbols long."""
    ahead, todo = set(island), list(island)
    while todo:
        step = todo.pop()
        block = step.block
        if step.per_symbol.denominator > 1 or block.ratio is None:
            return False
        if block.memory is None and not isinstance(block.form, Continuous):
            return False
        if not step.feeds and not isinstance(block.form, Memoryless) and block.out_streams[0].levels is None:
            return False
        todo += [feeder for feeder, _ in step.feeds if feeder not in ahead]
        ahead.update(todo)
    return True


class _Check:
    """Compares plans where blocks of no known form first read what has come from an island."""

    def __init__(self, written: Sequence[Step], island: list[Step], tolerance: float) -> None:
        self._tolerance, self._written = tolerance, {step.name: step for step in written}
        self._inputs: list[tuple[str, int]] = []
        reached = set(island)
        for step in written:
            if ports := [port for port, (feeder, _) in enumerate(step.feeds) if feeder in reached]:
                block = step.block
                if _ignores_rate(block) or isinstance(block.form, LinearForm | SquareLaw | GaussianNoise):
                    reached.add(step)
                else:
                    self._inputs += [(step.name, port) for port in ports]
        ends = [self._written[name].feeds[port] for name, port in self._inputs]
        rates = [feeder.output_per_symbol(port) for feeder, port in ends]
        meters = [is_meter(self._written[name].block) for name, _ in self._inputs]
        if any(rate >= island[0].per_symbol and not meter for rate, meter in zip(rates, meters, strict=True)):
            raise ValueError("the high rate is needed")
        transients = (f.block.out_streams[port].transient / rate for (f, port), rate in zip(ends, rates, strict=True))
        self._edge = ceil(max(transients)) + 2 * _REACHES[-1]  # all of it, or a late path would still be dark
        symbols = _SYMBOLS + 2 * self._edge
        if symbols * max(step.per_symbol for step in written) > _MOST_SAMPLES:
            raise ValueError("the trial is too large")
        self._clean, self._noisy = Trial(symbols), Trial(symbols, is_noisy=True)
        # A user's limiter, here or further ahead, may act only on peaks that so few symbols do not hold.
        has_users_block = any(s.per_symbol > 1 and not is_ours(type(s.block).__module__) for s in written)
        self._peaks = Trial(symbols, has_outer_levels_only=True) if has_users_block else None
        self._is_noisy = any(isinstance(s.block.form, GaussianNoise) or _noises(s.block) for s in written)

    def _signal(self, trial: Trial, step: Step, port: int) -> Array:
        feeder, output = step.feeds[port]
        edge = ceil(self._edge * feeder.output_per_symbol(output))
        return trial.outputs(feeder)[output][edge:-edge]

    def passes(self, steps: Sequence[Step]) -> bool:
        lowered = {step.name: step for step in steps}
        return all(self._agrees(self._written[name], lowered[name], port) for name, port in self._inputs)

    def _agrees(self, written: Step, lowered: Step, port: int) -> bool:
        def signals(trial: Trial) -> tuple[Array, Array]:
            return self._signal(trial, written, port), self._signal(trial, lowered, port)

        clean = signals(self._clean)
        if is_meter(written.block):  # white noise has less power at a lower rate
            return self._same_power(*clean) and (not self._is_noisy or self._same_power(*signals(self._noisy)))
        if not _is_close(*clean, self._tolerance):
            return False
        if self._peaks and not _is_close(*signals(self._peaks), _PEAKS_SLACK * self._tolerance):
            return False
        return not self._is_noisy or self._same_noise(clean, signals(self._noisy))

    def _same_power(self, wanted: Array, got: Array) -> bool:
        first, second = (_steady_mean(np.abs(x) ** 2) for x in (wanted, got))
        return bool(abs(second - first) <= self._tolerance * first)

    def _same_noise(self, clean: tuple[Array, Array], noisy: tuple[Array, Array]) -> bool:
        """It has a mean too, where it has passed a square law."""
        wanted, got = (x - signal for x, signal in zip(noisy, clean, strict=True))
        allowed = NOISE_TOLERANCE * np.var(wanted) + (0.01 * self._tolerance) ** 2 * np.var(clean[0])
        has_same_mean = abs(_steady_mean(got - wanted)) <= self._tolerance * np.std(noisy[0])
        return bool(has_same_mean and abs(np.var(got) - np.var(wanted)) <= allowed)


def _is_close(wanted: Array, got: Array, tolerance: float) -> bool:
    return bool(np.sqrt(np.mean(np.abs(got - wanted) ** 2)) <= tolerance * np.std(wanted))


def _steady_mean(signal: Array) -> Array:
    """The ends of so short a run scatter its mean, unless a window hides them."""
    return np.average(signal, weights=np.hanning(len(signal) + 1)[:-1])


def _noises(block: Block) -> tuple[float, ...]:
    return block.form.noises if isinstance(block.form, Memoryless) else ()


def _cheapest(steps: list[Step], names: set[str], check: _Check, seed: int) -> list[Step]:
    island = {step for step in steps if step.name in names}
    high = int(next(iter(island)).per_symbol)
    leaving = (end for step in steps if step not in island for end in step.feeds if end[0] in island)
    reaches = {(feeder.name, port): _REACHES[-1] for feeder, port in leaving}

    def is_safe(rate: int, reaches: Reaches) -> bool:
        return check.passes(_lowered(steps, island, rate, reaches, seed))

    usual = [rate for rate in (3, 4, 5, 6, 8, 12, 16, 24, 32) if 4 * rate <= 3 * high]
    rate = next((rate for rate in usual if is_safe(rate, reaches)), None)
    if rate is None:
        return steps
    for end in reaches:
        place = bisect_left(_REACHES[:-1], True, key=lambda reach: is_safe(rate, reaches | {end: reach}))
        reaches[end] = _REACHES[place]
    return _lowered(steps, island, rate, reaches, seed)


def _lowered(steps: list[Step], island: set[Step], rate: int, reaches: Reaches, seed: int) -> list[Step]:
    """Steps ahead of the island stay the same objects, so that a trial knows them."""
    share = Fraction(rate, int(next(iter(island)).per_symbol))
    twins: dict[Step, Step] = {}
    crossings: dict[End, End] = {}
    result = []

    def fed(step: Step, feeder: Step, port: int) -> End:
        if (step in island) == (feeder in island):
            return twins[feeder], port
        if (feeder, port) not in crossings:
            high = feeder.block.out_streams[port]
            ends = (at_rate(high, share), high) if feeder in island else (high, at_rate(high, share))
            ratio, reach = (1 / share, reaches[feeder.name, port]) if feeder in island else (share, _REACHES[-1])
            block = Resampling.between(*ends, ratio, reach, step.name if feeder in island else feeder.name)
            result.append(Step(block, [(twins[feeder], port)], twins[feeder].output_per_symbol(port)))
            crossings[feeder, port] = result[-1], 0
        return crossings[feeder, port]

    for step in steps:
        feeds = [fed(step, *end) for end in step.feeds]
        if step in island:
            twins[step] = Step(_slower(step.block, share, seed), feeds, Fraction(rate))
        else:
            twins[step] = step if feeds == step.feeds else Step(step.block, feeds, step.per_symbol)
        result.append(twins[step])
    return result


def _slower(block: Block, share: Fraction, seed: int) -> Block:
    """A meter stays the same object, whose result its owner reads. White noise keeps its density."""
    if is_meter(block):
        return block
    streams = tuple(at_rate(stream, share) for stream in block.streams)
    if isinstance(block.form, Continuous):
        return block.replace().prepare(*streams, seed=seed, name=block.name)
    twin = copy.copy(block)
    twin.streams, twin.out_streams = streams, tuple(at_rate(stream, share) for stream in block.out_streams)
    twin.stream = streams[0] if streams else block.stream
    if isinstance(block.form, Memoryless) and block.form.noises:
        if not isinstance(block, Mapped):
            raise ValueError("its own process would draw the noise of the high rate")
        twin.form = replace(block.form, noises=tuple(std * sqrt(share) for std in block.form.noises))
    return twin

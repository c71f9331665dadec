"""The base class of every block."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from hashlib import blake2b
from math import ceil, floor
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, read_only, stream_type
from .errors import InputError, about, unknown_name
from .forms import Form, PhaseRole
from .origin import overrides_its_base
from .parameters import Parametrised
from .ports import check_rates, check_types, derive_output
from .state import Stateful, same_state, state
from .stream import ANY, Port, Stream
from .tags import Tag, TagQueue
from .units import named_in_unit

_NDARRAY = np.ndarray
_ATTRIBUTES = "ratio delay memory steps granule form inputs outputs name stream streams out_streams key tags done"


class Block(Parametrised, Stateful):
    """Parameters, ports, state, and a `process` method from arrays to arrays.

    A subclass declares what it needs of the following, in its body or in `setup`.

    ratio: output samples for each input sample; None if the data decide.
    delay: output samples by which `process` lags. The base class takes them out, and flushes them
        at the end of the stream, so that equal positions are equal times on every path.
    memory: an output sample depends on input samples at most this far away. None, the default,
        is unbounded, and keeps a graph from being cut into stretches.
    steps: how many samples each input takes in one step, where the inputs' rates differ.
    granule: a graph feeds the block whole multiples of this many steps, until the stream ends.
    form: what the block is, for fusion: `Linear`, `Periodic`, `Memoryless`, `SquareLaw` or `GaussianNoise`.
    """

    _reserved = frozenset(_ATTRIBUTES.split()) | {"position", "produced"}

    inputs: ClassVar[Mapping[str, Port]] = {"in": ANY}
    outputs: ClassVar[Mapping[str, Port]] = {"out": ANY}
    message_inputs: ClassVar[tuple[str, ...]] = ()  # beside its parameters, each of which takes messages too
    message_outputs: ClassVar[tuple[str, ...]] = ()
    may_end: ClassVar[bool] = False  # whether it has a use where nothing reads its outputs
    steerable: ClassVar[tuple[str, ...]] = ()  # parameters that may change in mid-stream, whatever else it declares
    examples: ClassVar[tuple[dict[str, Any], ...]] = ({},)  # parameters that `check_block` tries
    exempt: ClassVar[Mapping[str, str]] = {}  # promises that it cannot keep by its nature, each with the reason

    ratio: Fraction | int | None = 1
    delay: int = 0
    memory: int | None = None
    steps: tuple[int, ...] = ()
    granule: int = 1
    form: Form | None = None
    longest_call: ClassVar[int | None] = None  # in steps, for one that takes its time over each
    has_costly_calls: ClassVar[bool] = False  # whatever their length, so a graph feeds it longer chunks
    is_digital: ClassVar[bool] = False  # it works on samples as such, so it cannot alias a waveform
    phase_role: ClassVar[PhaseRole | None] = None  # where its form does not tell

    position: int = state()  # of the first input sample of this call
    produced: int = state()  # position of the next output sample
    done: bool = state()  # set it to end the output before the input ends
    _lag: int = state()  # output samples still to be taken out
    _tags_out: TagQueue = state()

    _messages: Sequence[Tag] = ()  # posted and not yet taken, each with its port as the key
    _lone_stream = Stream()
    _is_prepared = False
    _is_open = False
    _is_steady = False  # it is open, and its last call had no tags
    _steady_type: np.dtype | None = None  # of the arrays that its only input then takes as they are
    _is_stale = False  # a parameter was assigned since `setup`
    _is_frozen = False  # a run works with a copy or a fused form of it

    # What a subclass overrides.

    def setup(self) -> None:
        """Check `self.stream` (or `self.streams`), and compute what never changes, such as taps."""

    def describe(self, stream: Stream, port: str) -> Stream:
        """Correct the description of an output, which was derived from the declarations."""
        return stream

    def start(self) -> None:
        """Make fresh state, for a stream that starts at `self.position`."""

    def open(self) -> None:
        """Open files or sockets. Called before the first sample."""

    def process(self, *chunks: Any, **_: Any) -> Any:
        """Take an array for each input, read-only and never empty; return one for each output."""
        raise NotImplementedError(f"{type(self).__name__} has no process method")

    def finish(self) -> Any:
        """The stream has ended well: commit files, and return any output that was held back."""

    def close(self) -> None:
        """Release what `open` took. Called after `finish`, and also after a failure."""

    @classmethod
    def trials(cls, folder: Path) -> Iterator[dict[str, Any]]:
        """The arguments of each `check_block` call for this class. Override it if `examples` are not enough."""
        return ({"subject": cls(**values)} for values in cls.examples)

    def result(self) -> dict[str, Any]:
        """The figures that a run reports for this block. Under "warnings" it may list sentences for the user."""
        return {}

    def files_read(self) -> list[Path]:
        """The files whose content decides its output, so that a saved run notices when one changes."""
        return []

    def files_written(self) -> list[Path]:
        return []

    def tag_position(self, position: int) -> int:
        """The output position of a tag at this position of the first input."""
        return floor(position * self._nominal_ratio)

    def emit(self, tag: Tag) -> None:
        """Put a tag on the outputs. (The tags that came with this call are in `self.tags`.)"""
        self._tags_out.waiting.append(tag)

    def post(self, port: str, value: Any, position: int) -> None:
        """Send data from a message output, as of the input sample at `position`, which lies within this call."""
        if port not in self.message_outputs:
            raise InputError(unknown_name("message output", port, self.message_outputs))
        if position < self.position:
            raise ValueError(f"it posted a message at {position}, before its call's first sample {self.position}")
        if not isinstance(self._messages, list):
            self._messages = []
        self._messages.append(Tag(int(position), port, value))

    def receive(self, port: str, value: Any) -> None:
        """Take a message at one of `message_inputs`, ahead of the sample at `self.position`."""
        raise NotImplementedError(f"{type(self).__name__} has no receive method")

    # Using a block alone.

    def at(self, rate_hz: float | str, symbol_rate_hz: float | str | None = None) -> Self:
        """Give a lone block the rates of its first input. Its type follows from the first array."""
        self._lone_stream = Stream(
            rate_hz=named_in_unit("rate_hz", rate_hz, "S/s"),
            symbol_rate_hz=named_in_unit("symbol_rate_hz", symbol_rate_hz, "Bd"),
        )
        self._is_prepared = False
        self._set_steady(False)
        return self

    def __call__(self, *chunks: ArrayLike, last: bool = False, tags: Sequence[Tag] = ()) -> Any:
        """Feed the next chunk, and get all output that is ready. `last=True` ends the stream."""
        if len(chunks) == 1 and type(x := chunks[0]) is _NDARRAY and x.dtype is self._steady_type:  # noqa: SIM102
            if (count := len(x)) and x.strides == self._steady_strides and not (last or tags):  # as in a lab's loop
                x = x.view()
                x.setflags(False)  # type: ignore[call-arg]
                out = self.process(x)
                return out if self._passes_as_it_is(out, count) else unpacked(self._checked_and_delivered(out))
        arrays = [x[:, 0] if x.shape[1:] == (1,) else x for x in map(np.asarray, chunks)]  # a column, as from MATLAB
        if not self._is_prepared:
            kinds = [stream_type(array.dtype, array.dtype.kind == "c") for array in arrays]
            self.prepare(*(replace(Stream() if n else self._lone_stream, dtype=k) for n, k in enumerate(kinds)))
        with about(self.name):
            self._refresh()
            if self.done and not self._is_open and any(array.size for array in arrays):
                raise InputError("its stream has ended; call .seek(0) to start another")
            arrays = self._checked_chunks(arrays)
        return unpacked(self.advance(arrays, tags, last))

    def flush(self) -> Any:
        """End the stream, and get the output that was still to come."""
        return self(*[np.empty(0, np.float32)] * len(self.inputs), last=True)

    def take_tags(self) -> list[Tag]:
        """The tags of the output so far that have not been taken yet."""
        return self._tags_out.take_before(self.produced)

    def take_messages(self) -> Sequence[Tag]:
        """Those posted since the last time, each with its port as the key."""
        messages, self._messages = self._messages, ()
        return messages

    def _checked_chunks(self, arrays: list[Array]) -> list[Array]:
        if len(arrays) != len(self.inputs):
            raise InputError(f"takes an array for each input ({', '.join(self.inputs)}), but got {len(arrays)}")
        for array, stream in zip(arrays, self.streams, strict=True):
            if array.ndim != 1 or not np.can_cast(array.dtype, stream.dtype, "same_kind"):
                raise InputError(f"takes one-dimensional {stream.dtype} arrays, not {array.dtype} {array.shape}")
        steps = {Fraction(len(array), step) for array, step in zip(arrays, self.steps, strict=True)}
        if len(steps) > 1:
            lengths = " and ".join(str(len(array)) for array in arrays)
            raise InputError(f"its inputs' lengths must be as {' to '.join(map(str, self.steps))}, not {lengths}")
        return [
            read_only(np.ascontiguousarray(a, stream.dtype)) for a, stream in zip(arrays, self.streams, strict=True)
        ]

    # What a scheduler calls.

    def prepare(self, *streams: Stream, seed: int = 0, name: str | None = None) -> Self:
        """Check the input streams, derive `out_streams`, and go to position 0.

        The seed and the name together select the block's own random stream, `self.key`.
        """
        self.name = name or self.type_name
        self.key = int.from_bytes(blake2b(f"{seed}/{self.name}".encode(), digest_size=8).digest())
        self.streams = streams
        with about(f"block {name!r}" if name else self.name):
            check_types(self.inputs, streams)
            self.stream = streams[0] if streams else self._lone_stream
            self._configure()
        self._is_prepared = True
        self.seek(0)
        return self

    def _configure(self) -> None:
        if has_other_code := overrides_its_base(type(self)):
            vars(self).pop("form", None)
        self.setup()
        self.steps = self.steps or (1,) * len(self.streams)
        check_rates(self.inputs, self.streams, self.steps)
        self.out_streams = tuple(self.describe(self._derive(kind), port) for port, kind in self.outputs.items())
        if has_other_code:
            self.form = None  # or fusion would run its base in its place
        self._is_stale = False

    def _refresh(self) -> None:
        if self._is_stale and not self.done:
            self.seek(self.position)

    def _assign(self, name: str, value: Any) -> None:
        """Between streams it takes effect with the next one. Within one it does so at once, or raises."""
        if self._is_frozen:
            raise InputError(f"{name} cannot be assigned while its graph runs")
        if not (self._is_prepared and (self._is_open or (self.position and not self.done))):
            vars(self).update({name: value, "_is_stale": self._is_prepared})
            return
        if not self.may_change(name, value):
            raise InputError(f"{name} cannot change in mid-stream; make a new block with .replace({name}=...)")
        self.reconfigure({name: value})

    def may_change(self, name: str, value: Any) -> bool:
        """Whether its state still holds when this parameter takes this value."""
        if name in self.steerable:
            return True
        if self.ratio is None or type(self).open is not Block.open:
            return False
        old, new = self.clone(), self.clone()
        vars(new).update({name: value, "_is_stale": True})
        new.seek(0)
        return old._timing == new._timing and same_state(old.get_state(), new.get_state())

    def reconfigure(self, settings: Mapping[str, Any], streams: tuple[Stream, ...] = ()) -> None:
        """Take checked parameters, and maybe other descriptions of the inputs. The state stays."""
        vars(self).update(settings)
        if streams:
            self.streams, self.stream = streams, streams[0]
        self._configure()

    def reset_settings(self, settings: Mapping[str, Any]) -> None:
        """Take checked parameters for the next stream. Its result stays as it is until then."""
        vars(self).update(settings, _is_stale=True)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Refuse assignments to parameters, which would not reach the copy or the fused form that is running."""
        was_frozen, self._is_frozen = self._is_frozen, True
        try:
            yield
        finally:
            self._is_frozen = was_frozen

    @property
    def _timing(self) -> tuple[Any, ...]:
        outputs = [(stream.dtype, stream.rate_hz, stream.symbol_rate_hz) for stream in self.out_streams]
        return self.ratio, self.delay, self.steps, self.granule, outputs

    def _derive(self, port: Port) -> Stream:
        ratio = Fraction(self.ratio or 1)
        reach = max(self.memory or 0, ceil(self.delay / ratio))
        return derive_output(
            port, self.streams, self.steps, ratio, reach, self.form if len(self.outputs) == 1 else None
        )

    @property
    def _nominal_ratio(self) -> Fraction | int | float:
        if self.ratio is not None:
            return self.ratio
        rate_hz = self.out_streams[0].rate_hz
        return rate_hz / self.stream.rate_hz if rate_hz and self.stream.rate_hz else 1

    def seek(self, position: int) -> None:
        """Forget the past, and take the next input sample as the one at `position`."""
        if not self._is_prepared:
            raise InputError(f"{self.type_name}: call .prepare(Stream(...)) before .seek()")
        self.release()
        if self._is_stale:
            self._configure()
        self.position = position
        self.produced = ceil(position * self._nominal_ratio) if self.outputs else position
        self.done = False
        self.tags: Sequence[Tag] = ()
        self._lag = self.delay
        self._tags_out, self._messages = TagQueue(), ()
        self.start()

    @staticmethod
    def is_own_state(key: str) -> bool:
        """Whether an entry of `get_state` is this base class's bookkeeping."""
        return key.partition(".")[0] in Block._state_names

    def clone(self) -> Self:
        """Another prepared block at position 0, which shares this one's tables."""
        twin = self.detached()
        twin.seek(0)
        return twin

    def detached(self) -> Self:
        """A copy that has nothing open, and may be prepared anew."""
        twin = copy.copy(self)
        twin._is_open = twin._is_frozen = False
        twin._set_steady(False)
        return twin

    def acquire(self) -> None:
        if not self._is_open:
            self._refresh()
            self._is_open = True  # first, so that a half-opened block is closed too
            self.open()

    def release(self) -> None:
        if self._is_open:
            self._set_steady(False)
            self._is_open = False
            self.close()

    def stop(self) -> None:
        """End well but early, since nothing reads the output any more."""
        self.done = True
        self._deliver(self._as_outputs(None), last=True)

    def advance(self, chunks: Sequence[Array], tags: Sequence[Tag] = (), last: bool = False) -> list[Array]:
        """One call of `process`, with the bookkeeping of position, delay and tags around it."""
        count = len(chunks[0])
        if self._is_steady and count and not (last or tags):
            out = self.process(*chunks)
            return [out] if self._passes_as_it_is(out, count) else self._checked_and_delivered(out)
        if self.done and not self._is_open:
            return self._as_outputs(None)
        self.acquire()
        self.tags = tags
        if tags and self.outputs:
            self._tags_out.waiting += [tag._replace(position=self.tag_position(tag.position)) for tag in tags]
        if last and self.delay:
            steps = ceil(self.delay / self._nominal_ratio / self.steps[0])
            chunks = [
                np.concatenate([c, np.zeros(steps * n, c.dtype)]) for c, n in zip(chunks, self.steps, strict=True)
            ]
        outputs = self._as_outputs(self.process(*chunks) if len(chunks[0]) else None)
        self.position += count
        outputs = self._deliver(outputs, last)
        self._set_steady(not (self.done or tags))
        return outputs

    def _set_steady(self, is_steady: bool) -> None:
        self._is_steady = is_steady
        self._steady_type = self.stream.dtype if is_steady and len(self.inputs) == 1 else None
        if is_steady:
            self._given_type = given = self.out_streams[0].dtype if len(self.out_streams) == 1 else None
            self._steady_strides, self._given_strides = (self.stream.dtype.itemsize,), (getattr(given, "itemsize", 0),)

    def _passes_as_it_is(self, returned: Any, count: int) -> bool:
        """The same bookkeeping in mid-stream and without tags, where a call should cost next to nothing."""
        own = self.__dict__  # past __setattr__
        own["position"] += count
        if type(returned) is _NDARRAY and returned.dtype is own["_given_type"] and not (own["_lag"] or own["done"]):  # noqa: SIM102
            if returned.strides == own["_given_strides"]:
                own["produced"] += len(returned)
                return True
        return False

    def _checked_and_delivered(self, returned: Any) -> list[Array]:
        return self._deliver(self._as_outputs(returned), last=False)

    def _deliver(self, outputs: list[Array], last: bool) -> list[Array]:
        is_whole = last and not self.done and self.ratio is not None and bool(self.inputs)
        if last or self.done:
            held = self.finish()
            if held is not None:
                outputs = [np.concatenate(pair) for pair in zip(outputs, self._as_outputs(held), strict=True)]
            self.done = True
            self.release()
        if not outputs:
            return outputs
        if self._lag:
            early = min(self._lag, len(outputs[0]))
            self._lag -= early
            outputs = [output[early:] for output in outputs]
        if is_whole:
            owed = ceil(self.position * self._nominal_ratio) - self.produced
            outputs = [output[: max(owed, 0)] for output in outputs] if self.delay else outputs
            if len(outputs[0]) != owed:
                raise ValueError(
                    f"it gave {self.produced + len(outputs[0])} samples for {self.position}, "
                    f"but declares a ratio of {self.ratio}"
                )
        self.produced += len(outputs[0])
        return outputs

    def _as_outputs(self, returned: Any) -> list[Array]:
        if returned is None or not self.outputs:
            return [np.empty(0, stream.dtype) for stream in self.out_streams]
        outputs = []
        for array, stream in zip(returned if len(self.outputs) > 1 else [returned], self.out_streams, strict=True):
            array = np.asarray(array)
            if array.dtype.kind == "c" and not stream.is_complex:
                raise TypeError('it returned complex samples on a real port; declare outputs = {"out": COMPLEX}')
            if array.ndim != 1:
                raise TypeError(f"it should return one-dimensional arrays, not one of shape {array.shape}")
            outputs.append(np.ascontiguousarray(array, stream.dtype))
        return outputs


def unpacked(outputs: list[Array]) -> Any:
    return outputs[0] if len(outputs) == 1 else tuple(outputs) or None

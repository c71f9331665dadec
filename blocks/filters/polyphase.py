"""The base of every block that streams through a convolution."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..core.arrays import Array, real_type
from ..core.block import Block
from ..core.forms import Linear, LinearForm
from ..core.response import Response
from ..core.state import state
from ..kernels.convolution import Convolution, SquareLawConvolution
from ..kernels.direct import convolve_on

_LEAST_UNCOPIED = 1 << 16  # samples; below, a second call costs more than the copy


class Polyphase(Block):
    """A block whose `setup` calls `filter_by`, or `stream_through`."""

    history: Array = state()  # the latest input samples

    def filter_by(self, *forms: LinearForm) -> None:
        """Be this linear form, or this chain of them."""
        self.respond_by(Response.of(forms))
        if len(forms) == 1:
            self.form = form = forms[0]
            if isinstance(form, Linear):
                self.memory = -(-max(abs(form.origin), abs(len(form.taps) - 1 - form.origin)) // form.up)

    def respond_by(self, response: Response) -> None:
        complex_in = self.stream.is_complex
        taps = response.real_taps(complex_in, complex_in or np.iscomplexobj(response.taps))
        self.stream_through(
            Convolution(taps, real_type(self.stream.dtype)), response, response.frame_out, response.lead
        )

    def stream_through(
        self, engine: Convolution | SquareLawConvolution, first: Response, frame_out: int, lead: int
    ) -> None:
        self._engine, self._frame_in = engine, first.frame_in
        self.ratio = Fraction(frame_out, first.frame_in)
        self.delay = lead * frame_out
        self.memory = (max(lead, engine.overlap - lead) + 1) * first.frame_in
        self.granule = engine.granule * first.frame_in if engine.granule > 1 else 1

    @property
    def engine(self) -> Convolution | SquareLawConvolution:
        return self._engine

    @property
    def cost(self) -> float:
        """Rough cycles for each input sample."""
        return self._engine.cost / self._frame_in if hasattr(self, "_engine") else 0.0

    def start(self) -> None:
        # A frame ends at a multiple of its length; `waiting` samples of the next one are already past.
        waiting = (self.position - 1) % self._frame_in
        self.history = np.zeros(self._engine.overlap * self._frame_in + waiting, self.stream.dtype)
        self._lag += self.produced - int(-(-self.position // self._frame_in) * self._frame_in * self._nominal_ratio)

    def process(self, x: Array) -> Array:
        engine: Any = self._engine
        if len(x) <= engine.short_frames:
            convolve_on(self.history, x, engine.short_sum, out := np.empty(len(x), x.dtype))
            return out
        if engine.takes_apart(x.nbytes // engine.dtype.itemsize):
            history, self.history = self.history, x[len(x) - len(self.history) :].copy()
            return engine.after(history.view(engine.dtype), x.view(engine.dtype)).view(self.out_streams[0].dtype)
        head = -(-(engine.overlap + 1) // engine.granule) * engine.granule  # the frames that need the history
        if len(x) > max(2 * (head + engine.overlap) * self._frame_in, _LEAST_UNCOPIED):
            return self._without_copying(x, head)
        joined = np.concatenate([self.history, x])
        whole = len(joined) - len(joined) % self._frame_in
        self.history = joined[whole - engine.overlap * self._frame_in :].copy()
        return engine(joined[:whole].view(engine.dtype)).view(self.out_streams[0].dtype)

    def _without_copying(self, x: Array, head: int) -> Array:
        """The same batches, of which all behind the `head` are read where they lie."""
        engine, frame, held = self._engine, self._frame_in, len(self.history)
        frames = (held + len(x)) // frame - engine.overlap
        out = np.empty(frames * engine.outputs, engine.dtype)
        first = np.concatenate([self.history, x[: (head + engine.overlap) * frame - held]])
        rest = x[head * frame - held : (frames + engine.overlap) * frame - held]
        engine.into(first.view(engine.dtype), out[: head * engine.outputs])
        engine.into(rest.view(engine.dtype), out[head * engine.outputs :])
        self.history = x[frames * frame - held :].copy()
        return out.view(self.out_streams[0].dtype)

"""Functions of single samples as one stage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.origin import is_ours
from ..jit import generated_kernel
from ..maps import Map, loop_body
from ..simd import in_wide_vectors, two_at_a_time
from .calls import PHASES, STAGE_OPTIONS, numbers_of, plane
from .program import Planes, Tiles


class MapLoop:
    """The stage of these maps. Their constants are data, so other values need no new compilation."""

    def __init__(self, is_complex: Sequence[bool], maps: Sequence[Map], kept: Sequence[int], dtype: np.dtype) -> None:
        lines, self._names, constants = loop_body(len(is_complex), maps, dtype)
        kinds = [*is_complex, *(kind for made in maps for kind in made.is_complex)]
        self._gives_complex, self._numbers = [kinds[value] for value in kept], list[float]()
        ahead = [f"c{n} = {self._read(constant)}" for n, constant in enumerate(constants)]
        planes, reads, writes = [], [], []
        for stream, value in enumerate([*range(len(is_complex)), *kept]):
            parts = [f"p{stream}_{part}" for part in range(1 + kinds[value])]
            planes += [
                f"{p} = plane(row, memory, {stream}, {len(parts)} * phase + {n}, count)" for n, p in enumerate(parts)
            ]
            samples = ", ".join(f"{part}[n]" for part in parts)
            if stream < len(is_complex):
                reads.append(f"v{value} = {'complex' * kinds[value]}({samples})")
            else:
                writes.append(f"{samples} = " + (f"v{value}.real, v{value}.imag" if kinds[value] else f"v{value}"))
        source = [
            "def maps(row, memory, frame, count):",
            f"    numbers = numbers_of(row, {len(is_complex) + len(kept)}, {len(self._numbers)}, 0.0)",
            *(f"    {line}" for line in ahead),
            "    for phase in range(row[PHASES]):",
            *(f"        {line}" for line in planes),
            "        for n in range(count):",
            *(f"            {line}" for line in [*reads, *lines, *writes, "hint()"]),
        ]
        # In double precision, and in a user's function, there may be calls that no vector can make.
        are_ours = all(is_ours(getattr(made.function.func, "__module__", None)) for made in maps)
        hint = in_wide_vectors if are_ours and dtype == np.float32 else two_at_a_time
        names = self._names | {"numbers_of": numbers_of, "plane": plane, "PHASES": PHASES, "hint": hint}
        self._kernel = generated_kernel("\n".join(source), "maps", names, **STAGE_OPTIONS)

    def _read(self, constant: Any) -> str:
        """The expression for a constant. What is no number, nor a sequence of them, becomes part of the code."""
        if isinstance(constant, tuple | list) and not hasattr(constant, "_fields"):
            return f"({''.join(f'{self._read(item)}, ' for item in constant)})"
        name = f"g{len(self._names)}"
        if not isinstance(constant, int | float | complex | np.number) or (
            isinstance(constant, int) and abs(constant) > 2**53
        ):
            self._names[name] = constant
            return name
        self._names[name], at = np.array(constant).dtype.type, len(self._numbers)
        if np.iscomplexobj(constant):
            self._numbers += [float(constant.real), float(constant.imag)]
            return f"{name}(complex(numbers[{at}], numbers[{at + 1}]))"
        self._numbers.append(float(constant.real))
        return f"{name}(numbers[{at}])"

    def on_tiles(self, tiles: Tiles, *inputs: Planes) -> list[Planes]:
        lag = max(x.lag for x in inputs)
        outputs = [tiles.planes(inputs[0].phases, is_complex, lag) for is_complex in self._gives_complex]
        tiles.add(self._kernel, lag, [*inputs, *outputs], np.array(self._numbers))
        return outputs

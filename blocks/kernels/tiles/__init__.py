"""Several blocks in one compiled loop, a tile at a time, so that their samples stay in the nearest cache.

A *frame* is a fixed span of time, such as a symbol, and a *tile* is some hundred frames. A stream lies in *planes*, one
for each sample of a frame and each real part. So a vector holds one sample of several frames, and neither a change of
rate nor a complex number needs a shuffle. A *stage* is a kernel from planes to planes.
"""

from .calls import PHASES, Pointer, floats, numbers_of, plane, stage
from .program import TILE_FRAMES, Planes, Tiles

__all__ = ["PHASES", "TILE_FRAMES", "Planes", "Pointer", "Tiles", "floats", "numbers_of", "plane", "stage"]

"""Neighbouring stages as one loop. This changes no sample, so it is left to whoever streams a plan."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ...blocks import Block
from ...blocks.core.metric import Tallying
from ...blocks.core.origin import is_ours
from ...blocks.kernels.tiles import TILE_FRAMES, Planes, Tiles
from ..plan import Plan, Step
from .islands import End, readers_of
from .on_tiles import OnTiles, fits_tiles
from .rewiring import Made, ends_of, rewired

_MOST_MEMBERS = 128

Edge = tuple[Step, Step]  # a feeder and its reader


class Pipeline(OnTiles):
    """Runs the stages of its `members`. They keep their own counts and results."""

    _group: Sequence[Step] = ()
    _fed_by: Sequence[End] = ()
    _kept: Sequence[End] = ()

    @classmethod
    def of_group(cls, group: list[Step], fed_by: list[End], kept: list[End]) -> "Pipeline":
        block = cls(members=tuple(step.block for step in group))
        block._group, block._fed_by, block._kept = group, fed_by, kept
        block.connect([_phases(end) for end in fed_by], _phases(kept[0]), [s.block.out_streams[n] for s, n in kept])
        reaches = [None if s.block.memory is None else s.block.memory // s.per_symbol + 1 for s in group]
        block.memory = None if None in reaches else sum(filter(None, reaches)) * _phases(fed_by[0])
        return block.prepare(*(s.block.out_streams[n] for s, n in fed_by), name=f"{group[0].name} ⋯ {group[-1].name}")

    def start(self) -> None:
        super().start()
        for step in self._group:
            step.block.seek(-(-self.position * int(step.per_symbol) // self._frame_in[0]))

    def on_tiles(self, tiles: Tiles, *inputs: Planes) -> list[Planes]:
        planes = dict(zip(self._fed_by, inputs, strict=True))
        for step in self._group:
            block: Any = step.block
            planes |= {(step, n): x for n, x in enumerate(block.on_tiles(tiles, *map(planes.get, step.feeds)))}
        return [planes[end] for end in self._kept]


def _phases(end: End) -> int:
    return int(end[0].output_per_symbol(end[1]))


def is_stage(step: Step) -> bool:
    """A user's subclass may do something else than the stages that it inherits."""
    block = step.block
    if not (hasattr(block, "on_tiles") and is_ours(type(block).__module__)):
        return False
    rates = [step.per_symbol, *(step.output_per_symbol(port) for port in range(len(block.outputs)))]
    looks_far_back = isinstance(block, Tallying) and block.transient > 2 * TILE_FRAMES * step.per_symbol
    return all(map(fits_tiles, rates)) and not looks_far_back and block.tag_position(0) == 0


def in_pipelines(plan: Plan) -> Plan:
    """Its pipelines run the blocks of `plan`, which hold the results as ever. A plan that was not fused stays."""
    if not any(isinstance(step.block, OnTiles) for step in plan.steps):
        return plan
    stages, readers = set(filter(is_stage, plan.steps)), readers_of(plan.steps)
    cuts = {(feeder, step) for step in stages if _may_end_elsewhere(step) for feeder, _ in step.feeds}
    while True:
        groups = [group for group in _groups(plan.steps, stages, cuts) if len(group) > 1]
        ends = [ends_of(group, readers) for group in groups]
        more = {edge for group, (_, kept) in zip(groups, ends, strict=True) for edge in _misfits(group, kept)}
        if more <= cuts:
            break
        cuts |= more
    made: Made = {}
    for group, (fed_by, kept) in zip(groups, ends, strict=True):
        if kept:
            step = Step(Pipeline.of_group(group, fed_by, kept), fed_by, fed_by[0][0].output_per_symbol(fed_by[0][1]))
            made |= dict.fromkeys(group, (step, kept))
    return Plan(rewired(plan.steps, made), plan.seed, plan.written)


def with_state(block: Block) -> list[Block]:
    """A block that runs, and those within it that keep state of their own."""
    return (
        [block, *(m for m in block.members if not isinstance(m, OnTiles))] if isinstance(block, Pipeline) else [block]
    )


def _may_end_elsewhere(step: Step) -> bool:
    """Behind a join or a resampler, a finite stream need not end at the time at which those ahead do."""
    is_finite = not all(stream.endless for stream in step.block.streams)
    return is_finite and (len(step.feeds) > 1 or (step.block.ratio or 1).numerator > 1)


def _groups(steps: Sequence[Step], stages: set[Step], cuts: set[Edge]) -> list[list[Step]]:
    """Connected stages behind equally many other edges, so that no path leaves a group and comes back."""
    depths: dict[Step, int] = {}
    roots: dict[Step, Step] = {}
    sizes: dict[Step, int] = defaultdict(lambda: 1)

    def root_of(step: Step) -> Step:
        while step in roots:
            step = roots[step]
        return step

    for step in steps:
        feeders = [feeder for feeder, _ in step.feeds]
        joinable = (feeder for feeder in feeders if {feeder, step} <= stages and (feeder, step) not in cuts)
        inner = {feeder for feeder in joinable if sizes[root_of(feeder)] < _MOST_MEMBERS}
        depths[step] = max((depths[feeder] + (feeder not in inner) for feeder in feeders), default=0)
        for root in {root_of(feeder) for feeder in inner if depths[feeder] == depths[step]}:
            roots[root], sizes[step] = step, sizes[step] + sizes[root]
    groups = defaultdict(list)
    for step in steps:
        groups[root_of(step)].append(step)
    return list(groups.values())


def _misfits(group: list[Step], kept: list[End]) -> set[Edge]:
    """The outputs of a block have one rate, so a group ends where one of another rate leaves it."""
    others = {end[0] for end in kept if _phases(end) != _phases(kept[0])}
    inner = {(feeder, step) for step in group for feeder, _ in step.feeds if step.block.outputs and feeder in group}
    behind = {edge for edge in inner if edge[0] in others}
    return behind or {edge for edge in inner if edge[1] in others}

"""The state of a whole run, as data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ...blocks import Block, InputError, Metric
from ...blocks.core.metric import Tallying
from ...blocks.core.tags import decode_tags, encode_tags
from ..fusion.on_tiles import OnTiles
from ..fusion.pipelines import in_pipelines, with_state
from ..plan import Plan
from .scheduler import Scheduler

States = dict[str, dict[str, Any]]  # by block name, then by the state's name
COUNTED_TO = "counted to"


@dataclass(frozen=True)
class Snapshot:
    """A position and the metrics' counts.

    For a run in one piece, also the blocks' state and the waiting samples. For one in stretches, `blocks` has the
    lessons of those that learn, and the position up to which a sink has counted, if that is further on.
    """

    symbols: int
    tallies: States = field(default_factory=dict)
    blocks: States = field(default_factory=dict)
    edges: States = field(default_factory=dict)


def _timing(block: Block) -> np.ndarray:
    """What a block's saved samples rest on. It can differ between releases, and between processors."""
    in_tiles = (block.tiles.lag, len(block.tiles.margins)) if isinstance(block, OnTiles) else ()
    return np.array([block.delay, block.granule, -1 if block.memory is None else block.memory, *in_tiles])


def scheduler_snapshot(scheduler: Scheduler) -> Snapshot:
    snapshot = Snapshot(scheduler.symbols)
    for step, edges in scheduler.inputs.items():
        for block in with_state(step.block):
            state = block.get_state()
            if isinstance(block, Metric):
                snapshot.tallies[block.name] = block.tally.get_state()
                state = {key: value for key, value in state.items() if not key.startswith("tally.")}
            snapshot.blocks[block.name] = state
        snapshot.edges[step.name] = waiting = {"timing": _timing(step.block)}
        for port, edge in enumerate(edges):
            waiting[f"{port}.samples"] = np.concatenate([np.empty(0, edge.dtype), *edge.chunks])
            waiting[f"{port}.position"] = np.array(edge.position)
            waiting[f"{port}.tags"] = np.frombuffer(encode_tags(edge.tags), np.uint8)
    for mailbox in scheduler.mailboxes:
        saved = {f"{mailbox.wire.input}.{key}": value for key, value in mailbox.get_state().items()}
        snapshot.edges[mailbox.receiver.name] |= saved
    return snapshot


def restore_scheduler(plan: Plan, chunk: int, snapshot: Snapshot) -> Scheduler:
    """Exactly as it was, if the blocks are timed as they were. Otherwise from its position and accumulators."""
    scheduler = Scheduler(in_pipelines(plan), chunk)
    timings = (snapshot.edges.get(step.name, {}).get("timing", ()) for step in scheduler.plan.steps)
    if not all(map(np.array_equal, timings, (_timing(step.block) for step in scheduler.plan.steps))):
        return _restarted(plan, chunk, snapshot)
    for mailbox in scheduler.mailboxes:
        saved = snapshot.edges[mailbox.receiver.name]
        mailbox.set_state({key: saved[f"{mailbox.wire.input}.{key}"] for key in mailbox.get_state()})
    for step, edges in scheduler.inputs.items():
        for block in with_state(step.block):
            tally = {f"tally.{key}": value for key, value in snapshot.tallies.get(block.name, {}).items()}
            block.set_state(snapshot.blocks[block.name] | tally)
        waiting = snapshot.edges[step.name]
        for port, (edge, (feeder, _)) in enumerate(zip(edges, step.feeds, strict=True)):
            edge.position, edge.has_ended = int(waiting[f"{port}.position"]), feeder.block.done
            edge.put(waiting[f"{port}.samples"], decode_tags(waiting[f"{port}.tags"].tobytes()))
    return scheduler


def in_stretches(plan: Plan, snapshot: Snapshot, behind: Mapping[str, Fraction]) -> Snapshot:
    """That of a run in one piece, for stretches to go on from: each sink exactly where it had stopped counting."""
    symbols, tallies, blocks = snapshot.symbols, dict(snapshot.tallies), dict(snapshot.blocks)
    for step in plan.steps:
        if isinstance(step.block, Tallying) and "_held" in (saved := blocks.get(step.name, {})):
            counted_to = int(saved["position"]) - saved["_held"].shape[1]
            symbols = min(symbols, int(counted_to / step.per_symbol + behind[step.name]))
            blocks[step.name] = saved | {COUNTED_TO: counted_to}
            if own := _own_tally(saved):
                tallies[step.name] = own
    return Snapshot(symbols, tallies, blocks)


def _own_tally(saved: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("tally."): value for key, value in saved.items() if key.startswith("tally.")}


def _restarted(plan: Plan, chunk: int, snapshot: Snapshot) -> Scheduler:
    """Filters fill anew, so the metrics miss the symbols that were on their way, and one more transient."""
    if plan.has_loops_or_messages:
        raise InputError("its filters were timed otherwise, and a loop or messages cannot go on from that")
    scheduler = Scheduler(in_pipelines(plan), chunk, start=snapshot.symbols // plan.grid * plan.grid)
    for step in plan.steps:
        block = step.block
        if isinstance(block, Metric):
            block.tally.set_state(snapshot.tallies[step.name])
        elif isinstance(block, Tallying) and (counts := _own_tally(snapshot.blocks.get(step.name, {}))):
            block.tally.set_state(counts)
        elif block.memory is None:
            learned = {key: value for key, value in snapshot.blocks[step.name].items() if not Block.is_own_state(key)}
            block.set_state(block.get_state() | learned)
    return scheduler

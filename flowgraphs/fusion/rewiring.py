"""Putting one step in the place of a group."""

from collections.abc import Sequence
from dataclasses import replace

from ..plan import Step
from .islands import End

Made = dict[Step, tuple[Step, list[End]]]  # for each member: its group's step, and the outputs that this gives


def ends_of(group: list[Step], readers: dict[Step, list[Step]]) -> tuple[list[End], list[End]]:
    """The outputs that feed a group, and those of its own that others read."""
    inner = set(group)
    fed_by = dict.fromkeys(end for step in group for end in step.feeds if end[0] not in inner)
    outside = (reader for step in reversed(group) for reader in readers[step] if reader not in inner)
    return list(fed_by), list(dict.fromkeys(end for reader in outside for end in reader.feeds if end[0] in inner))


def rewired(steps: Sequence[Step], made: Made) -> list[Step]:
    """Each step follows its feeders, and otherwise keeps its place."""

    def moved(end: End) -> End:
        return (made[end[0]][0], made[end[0]][1].index(end)) if end[0] in made else end

    placed: dict[Step, Step] = {}
    todo = [made[step][0] if step in made else step for step in reversed(steps)]
    while todo:
        feeds = [moved(end) for end in todo[-1].feeds]
        if missing := [feeder for feeder, _ in feeds if feeder not in placed]:
            todo += missing
        elif (step := todo.pop()) not in placed:
            placed[step] = replace(step, feeds=[(placed[feeder], port) for feeder, port in feeds])
    return list(placed.values())

"""Lasers whose unbounded memory is only a constant optical phase, which direct detection cannot see."""

from collections.abc import Sequence

from ...blocks import Block, GaussianNoise, SquareLaw
from ...blocks.core.forms import LinearForm, PhaseRole
from ...blocks.core.origin import is_ours
from .steps import Step


def _role(block: Block) -> PhaseRole | None:
    if isinstance(block.form, LinearForm | GaussianNoise):
        return PhaseRole.PASSES
    if isinstance(block.form, SquareLaw):
        return PhaseRole.IGNORES
    return block.phase_role if is_ours(type(block).__module__) else None  # a user's subclass may do anything


def with_unseen_memory(steps: Sequence[Step]) -> set[str]:
    """The names of those that may start anywhere, at any phase, and leave the statistics at every sink as they are."""
    turned_by: dict[Step, set[str]] = {}
    lasers, seen = set[str](), set[str]()
    for step in steps:
        role, arriving = _role(step.block), set[str]().union(*(turned_by[feeder] for feeder, _ in step.feeds))
        turned_by[step] = arriving if role is PhaseRole.PASSES else set()
        if role is PhaseRole.REMEMBERS:
            lasers.add(step.name)
            turned_by[step].add(step.name)
        elif role is None:
            seen |= arriving
    return lasers - seen

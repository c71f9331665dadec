"""Fused plans that begin alike, as one plan in which their common steps run once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

from ...blocks import Block
from ...blocks.metrics.level_metric import LevelMetric
from ..plan import Plan, Step
from .fused_blocks import Fused, Resampling
from .merged_maps import FusedMaps

Signatures = dict[str, str]  # by the name of a step


@dataclass(eq=False)
class _Signed(Step):
    """Known by its signature, since blocks of several plans bear one name."""

    signature: str = ""

    @property
    def name(self) -> str:
        return self.signature


def signatures_of(plan: Plan, digests: Mapping[str, str]) -> Signatures:
    """Steps of equal signature give equal samples, or counts. `digests` tell the written blocks apart, by name."""

    def hashed(*parts: Any) -> str:
        return blake2b(repr(parts).encode(), digest_size=16).hexdigest()

    def signed(steps: Sequence[Step], known_by: Callable[[Block], Any]) -> Signatures:
        found: Signatures = {}
        for step in steps:
            feeds = [(found[feeder.name], port) for feeder, port in step.feeds]
            known = _histograms_of(step.block) or (step.name, known_by(step.block))
            found[step.name] = hashed(known, step.per_symbol, feeds)
        return found

    def described(block: Block) -> Any:
        if isinstance(block, Fused):
            kept = block.kept_values if isinstance(block, FusedMaps) else None
            return type(block), block.summary, block.ratio, kept, list(map(described, block.members))
        if isinstance(block, Resampling):
            return [value.tobytes() if hasattr(value, "tobytes") else value for value in vars(block.form).values()]
        return written[block.name]

    written = signed((plan.written or plan).steps, lambda block: digests[block.name])
    return signed(plan.steps, described)


def _histograms_of(block: Block) -> tuple[str, Any] | None:
    """Sinks such as `air` and `ber` count the same, and differ only in what they make of it."""
    counting = ("new_tally", "start", "process", "count_only", "transient")
    if isinstance(block, LevelMetric) and all(getattr(type(block), n) is getattr(LevelMetric, n) for n in counting):
        return "histograms", block.order
    return None


def alike_sinks(plan: Plan) -> dict[Step, Step]:
    """The sinks that would count just what an earlier one counts, each with that one."""
    firsts: dict[Any, Step] = {}
    sinks = ((step, kind) for step in plan.steps if (kind := _histograms_of(step.block)))
    pairs = ((step, firsts.setdefault((kind, *step.feeds), step)) for step, kind in sinks)
    return {step: first for step, first in pairs if step is not first}


def joined(plans: Sequence[tuple[Plan, Signatures]]) -> Plan:
    """With blocks of its own, and with the signatures as the names of its steps."""
    steps: dict[str, Step] = {}
    for plan, signatures in plans:
        for step in plan.steps:
            if (signature := signatures[step.name]) not in steps:
                feeds = [(steps[signatures[feeder.name]], port) for feeder, port in step.feeds]
                steps[signature] = _Signed(step.block.clone(), feeds, step.per_symbol, signature=signature)
    return Plan(list(steps.values()), plans[0][0].seed)

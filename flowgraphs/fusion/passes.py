"""The passes of fusion, in their order."""

from ..plan import Plan
from .linear_runs import with_runs_fused
from .lowering import at_lower_rates
from .merged_maps import with_maps_merged
from .staged_filters import with_filters_staged


def fuse_plan(plan: Plan) -> Plan:
    """An equivalent plan that is cheaper to run. Noise keeps its statistics, but not its samples."""
    if plan.has_loops_or_messages:  # messages need their blocks as written, and a loop their short delays
        return plan
    steps = with_maps_merged(at_lower_rates(plan.steps, plan.seed), plan.seed)
    return Plan(with_filters_staged(with_runs_fused(steps, plan.seed), plan.seed), plan.seed, plan)

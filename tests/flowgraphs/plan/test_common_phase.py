"""A directly modulated laser's graph is cut into stretches where nothing sees the optical phase."""

import numpy as np
import pytest
from helpers import row_of

from fiberflow import blocks
from fiberflow.blocks.core.forms import PhaseRole
from fiberflow.flowgraphs import load, run
from fiberflow.flowgraphs.plan import make_plan
from fiberflow.flowgraphs.runtime.stretches import why_not_cut

ECHO = {"transmitter": "dml", "linewidth_mhz": 20, "reflection_db": -22, "reflection_ns": 30}


@pytest.mark.parametrize("fuse", [True, False])
@pytest.mark.parametrize(("name", "settings"), [("link_dml", {"snr_db": 9}), ("pam4_100g", ECHO)])
def test_stretches_count_what_one_piece_counts(name, settings, fuse, monkeypatch):
    flowgraph = load(name)(**settings)
    assert why_not_cut(make_plan(flowgraph.graph())) is None
    monkeypatch.setattr("fiberflow.flowgraphs.runtime.stretches.STRETCH_SYMBOLS", 1 << 14)
    cut = run(flowgraph, 1e5, fuse=fuse)
    monkeypatch.setattr("fiberflow.flowgraphs.runtime.runs.why_not_cut", lambda _: "it is the reference")
    whole = run(flowgraph, 1e5, fuse=fuse)
    assert cut.symbols == whole.symbols
    assert cut.air == pytest.approx(whole.air, abs=2e-5)


@blocks.block
def in_phase_part(x):
    return x.real + 0j


class Homodyne(blocks.Photodiode):
    def process(self, x):
        return np.abs(x + 1) ** 2


class OwnMeter(blocks.PowerMeter):
    pass


@pytest.mark.parametrize(
    "behind", [(in_phase_part(), blocks.PowerMeter()), (Homodyne(), blocks.PowerMeter()), (OwnMeter(),)]
)
def test_a_block_that_may_see_the_phase_keeps_the_run_in_one_piece(behind):
    graph = row_of(blocks.PamSource(), blocks.DirectlyModulatedLaser(), blocks.Fibre(), *behind)
    assert "'directly_modulated_laser' has unbounded memory" in why_not_cut(make_plan(graph))


def test_two_lasers_that_beat_keep_the_run_in_one_piece():
    graph = row_of(blocks.PamSource(), blocks.DirectlyModulatedLaser())
    both = graph.add(blocks.Add())
    for port, laser in zip(
        both.inputs, [graph["last"], graph["source"] >> blocks.DirectlyModulatedLaser()], strict=True
    ):
        laser >> both[port]
    both >> blocks.PowerMeter()
    assert "unbounded memory" in why_not_cut(make_plan(graph))


KINDS = [kind for name in blocks.__all__ if getattr(kind := getattr(blocks, name), "phase_role", None)]


@pytest.mark.parametrize("kind", [k for k in KINDS if k.phase_role is not PhaseRole.REMEMBERS and k.outputs])
def test_blocks_do_with_a_phase_what_they_declare(kind):
    field = np.random.default_rng(0).normal(size=4000).view(complex)

    def answer(turn):
        block = kind(**kind.examples[0]).at(264e9, 33e9)
        return block(field * turn, *[field] * (len(kind.inputs) - 1), last=True)

    plain, turned = answer(1), answer(1j)
    wanted = plain * 1j if kind.phase_role is PhaseRole.PASSES else plain
    assert np.std(turned - wanted) < 1e-3 * np.std(plain)

"""This code beside another checkout of it, such as an earlier release."""

import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from ...blocks import InputError
from .figure import Figure
from .process import in_a_new_process
from .timing import pinned

_PACKAGES = ("blocks", "flowgraphs", "tools")
_SCRIPT = """
import json, sys, time, numpy as np
from fiberflow import blocks
from fiberflow.flowgraphs import Link, run

def symbol_s(flowgraph):
    run(flowgraph, 2.2e6, threads=1)  # past a first stretch, so that all kernels are loaded
    symbols = 3e5 * max(float(sys.argv[1]) / run(flowgraph, 3e5, threads=1).seconds, 1)
    return run(flowgraph, int(symbols), threads=1).seconds / symbols

def call_s(block, x=np.ones(64, np.float32), calls=5000):
    block(x), block(x)
    started = time.perf_counter()
    for _ in range(calls):
        block(x)
    return (time.perf_counter() - started) / calls

streams = [symbol_s(flowgraph) for flowgraph in (Link(eta=[-1.0], snr_db=4.0), "pam4_100g", "link_bcjr")]
print(json.dumps([*streams, call_s(blocks.Gain(gain=2.0)), call_s(blocks.Fir(taps=[0.1] * 9))]))
"""
_CASES = {"link": 1, "pam4_100g": None, "link_bcjr": 4, "a lone Gain on 64 samples": 4, "a lone Fir of 9 taps": 4}


def check_checkout(checkout: Path) -> None:
    if not all((checkout / package / "__init__.py").is_file() for package in _PACKAGES):
        raise InputError(f"--baseline {checkout}: it is no checkout of fiberflow, with {', '.join(_PACKAGES)} in it")


def measure(quick: bool, checkout: Path) -> list[Figure]:
    with TemporaryDirectory() as folder, pinned(1):
        for package in _PACKAGES:
            shutil.copytree(checkout / package, Path(folder, "fiberflow", package))
        seconds, rounds = (0.1, 1) if quick else (1, 5)
        pairs = [
            (in_a_new_process(_SCRIPT, seconds), in_a_new_process(_SCRIPT, seconds, PYTHONPATH=folder))
            for _ in range(rounds + 1)  # the first compiles
        ][1:]
    return [
        Figure(f"{name}, speed over the baseline's", median(then[n] / now[n] for now, then in pairs), "×", least)
        for n, (name, least) in enumerate(_CASES.items())
    ]

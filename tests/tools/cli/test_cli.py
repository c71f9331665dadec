import signal
import subprocess
import sys

import pytest
from helpers import FIBERFLOW, fiberflow, fiberflow_json
from typer.testing import CliRunner

from fiberflow.tools.cli import app


def test_run_prints_one_json_object():
    out = fiberflow_json("run", "link", "--set", "eta=[-1.0]", "--set", "pulse=td-rc", "--symbols", "1e5", "--seed", 3)
    assert out["air_ci95"][0] < out["air"] < out["air_ci95"][1]
    assert 99_000 < out["symbols"] < out["symbols_sent"] == 100_000
    assert out["seconds"] > 0
    assert (out["parameters"]["rolloff"], out["parameters"]["rx_cutoff_ghz"]) == (0.8, 50)


def test_show_prints_both_graphs():
    before, after = fiberflow("show", "link", "--set", "eta=[-1.0]").stdout.split("After fusion")
    assert "phase_modulator" in before
    assert "fused_detection" in after


def test_blocks_describes_a_block():
    assert fiberflow_json("blocks", "fibre")["parameters"]["length_km"]["unit"] == "km"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run link --set lenght_km=2", "did you mean 'length_km'"),
        ("run link --set snr_db=nan", "snr_db should be a finite number"),
        ("run link --set eta=[-1", "not a TOML value"),
        ("run link --symbols -5", "symbols should be a whole number"),
        ("run lnik", "did you mean 'link'"),
        ("show missing.toml", "missing.toml: cannot be read"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    done = fiberflow(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_failure_while_running_exits_with_1(tmp_path):
    (tmp_path / "a.toml").write_text(
        'connections = ["s >> root >> p"]\n[blocks]\ns = { type = "array_source", samples = [1, -1] }\n'
        'root = { type = "predistorter" }\np = { type = "probe" }'
    )
    done = fiberflow("run", tmp_path / "a.toml")
    assert done.returncode == 1
    assert done.stderr.startswith("fiberflow: block 'root' failed")


def test_progress_shows_and_an_interrupt_exits_with_130():
    command = [*FIBERFLOW, "run", "awgn", "--symbols", "1e13", "--threads", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        try:
            line = next(line for line in process.stderr if "left" in line)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert "symbols/s" in line
    assert "AIR 1." in line


def test_help_loads_no_numerics():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *FIBERFLOW[1:], "--help"], capture_output=True, text=True
    )
    assert "Usage: fiberflow" in done.stdout
    assert not {line.split("|")[-1].strip() for line in done.stderr.splitlines()} & {"numpy", "scipy", "numba"}


def test_the_soak_takes_units(monkeypatch):
    def refuse(minutes, rate, *_):
        raise LookupError(minutes, rate)

    monkeypatch.setattr("fiberflow.tools.benchmark.soak.soak", refuse)
    assert CliRunner().invoke(app, ["soak", "--minutes", "90s", "--rate", "2M"]).exception.args == (1.5, 2e6)


def test_show_lists_pipelines():
    assert "one pipeline: tx.dac, " in fiberflow("show", "pam4_100g").stdout

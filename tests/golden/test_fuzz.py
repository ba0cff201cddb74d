"""The seeded fuzzer, in a process of its own so that Numba checks bounds there."""

import subprocess
import sys
from pathlib import Path


def test_no_input_crashes_hangs_or_reads_out_of_range():
    command = [sys.executable, "-m", "fuzz.seeded", "400"]
    run = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, text=True, timeout=1200
    )
    assert run.returncode == 0, run.stdout + run.stderr
    reached = dict(line.split() for line in run.stdout.splitlines())
    assert all(
        int(reached[name]) > 50 for name in ("forged", "mutated", "sequence", "image_file")
    ), reached

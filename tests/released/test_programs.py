"""Programs written against a release keep working. They are never edited to make this pass."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("program_*")), ids=lambda path: path.name)
@pytest.mark.long
def test_a_program_of_a_release_runs_unchanged(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, folder / "program.py"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("ran on")

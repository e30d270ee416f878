"""Results that a release stored open whole. The folders in tests/stored are never written again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, simopt


def answers(folder):
    return pd.json_normalize(json.loads(Path(folder, "answers.json").read_text()))


@pytest.mark.parametrize("fixture", sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda path: path.name)
def test_every_table_and_answer_is_rebuilt_from_the_store(fixture):
    shutil.copytree(fixture, "old", ignore=shutil.ignore_patterns("*.csv", "answers.json"))
    simopt("report", "old")
    for table in fixture.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(Path("old", table.name)), pd.read_csv(table), rtol=1e-9)
    if (fixture / "answers.json").exists():
        pd.testing.assert_frame_equal(answers("old"), answers(fixture), rtol=1e-9)

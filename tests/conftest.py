import os

import pytest

# The tests run side by side, one to a core.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

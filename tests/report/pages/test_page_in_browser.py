"""report.html as a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import run, write

BROWSER = os.environ.get("BROWSER_FOR_TESTS") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
MEASURE = """<script>addEventListener("load", () => {
  const tops = selector => [...document.querySelectorAll(selector)].map(one => one.getBoundingClientRect().top);
  document.body.dataset.found = JSON.stringify({
    overflow: document.documentElement.scrollWidth - innerWidth,
    decisions: [...document.querySelectorAll(".decisions dt")].map(one => one.innerText),
    order: [".decisions", ".facts", "figure", "table"].map(selector => tops(selector)[0]),
    images: [...document.images].map(one => one.naturalWidth),
    spare: [...document.images].map(one => one.parentElement.clientWidth - one.clientWidth),
    text: document.querySelector(".facts").innerText,
  });
})</script>"""


def laid_out(page, width):
    copy = write("page.html", page.read_text(encoding="utf-8") + MEASURE).resolve()
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        f"--user-data-dir={Path('profile').resolve()}",
        f"--window-size={width},900",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run([BROWSER, *flags, "--dump-dom", copy.as_uri()], capture_output=True, text=True, timeout=90)
    return json.loads(html.unescape(re.search(r'data-found="([^"]*)"', dom.stdout)[1]))


@pytest.mark.skipif(not BROWSER, reason="it needs Chromium or Chrome")
@pytest.mark.parametrize(("count", "width"), [(1, 1600), (6, 500), (40, 1200)])
@pytest.mark.long
def test_the_recommendation_comes_first_and_fits_the_window(count, width):
    write("m.py", "def f(rng, **levels):\n    return sum((level - 1) ** 2 for level in levels.values()) + rng.normal()")
    names = [f"level_of_station_{number}" for number in range(count)]
    decisions = ", ".join(f"{name}: {{bounds: [0, 9]}}" for name in names)
    problem = f"problem: {{python: m.py:f, decisions: {{{decisions}}}}}"
    run(f"{problem}\nalgorithm: stochastic_approximation\nbudget: {{simulations: 4000}}", out="out")
    found = laid_out(Path("out/report.html"), width)
    assert found["decisions"] == names
    assert found["overflow"] <= 0
    assert found["order"] == sorted(found["order"])
    assert found["order"][1] < 900
    assert len(found["images"]) == 2
    assert all(found["images"])
    assert found["spare"] == [0, 0]
    assert "converged" in found["text"]

"""A model is judged by what its calls do, and a doubt keeps its answer from counting as converged."""

import json
from pathlib import Path

import pytest
from support import count, last, run, simopt, write

MODELS = """
    import random, time
    from statistics import NormalDist

    import numpy as np

    kept, longest = [], [0]

    def sound(staff):
        return staff + 36 / staff + random.gauss(0, 0.1)

    def library_seed(staff):
        return staff + 36 / staff + NormalDist().samples(1, seed=7)[0]

    def global_seed(staff, rng, seed):
        random.seed(1234567)
        return sound(staff)

    def seeds_a_part(staff, rng):
        np.random.seed(1234567)
        return staff + 36 / staff + np.random.normal(size=rng.integers(1, 5000))[0] + rng.normal()

    def passes_it_on(staff, seed):
        random.seed(seed)
        np.random.seed(0)
        return sound(staff) + random.Random(1).random()

    def forgets_to_pass_it(staff, rng):
        seed = rng.integers(100)
        return library_seed(staff)

    def timed(staff, seed):
        return {"value": library_seed(staff), "took": time.perf_counter()}

    def keeps_a_list(staff):
        kept.append(random.expovariate(staff / 36))
        return staff + np.mean(kept)

    def keeps_the_longest(staff, rng):
        longest[0] = max(longest[0], 36 / staff)
        return staff + longest[0] + rng.normal()

    def plain(staff, rate=1):
        print(staff, rate, file=open("calls.log", "a"))
        return staff + 36 / staff + (rate - 2) ** 2
"""
SEEDS, STATE, LATER = "different ones gave the same", "keeps state between calls", "made again later"
OWN = "sets a seed of its own: two calls"


def config(model, keys="", rest="", decisions=""):
    write("m.py", MODELS)
    return f"""
        problem:
          python: m.py:{model}
          decisions: {{staff: {{type: integer, bounds: [1, 20], start: 18}}, {decisions}}}
          {keys}
        budget: {{simulations: 120}}
        figures: {{}}
        {rest}
    """


@pytest.mark.long
@pytest.mark.parametrize("model", ["sound", "passes_it_on"])
def test_a_sound_model_is_in_no_doubt(model):
    (answer,) = run(config(model)).answers
    assert (answer["decisions"], answer["converged"], answer["warnings"]) == ({"staff": 6}, True, [])


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("library_seed", SEEDS),
        ("global_seed", OWN),
        ("seeds_a_part", OWN),
        ("forgets_to_pass_it", SEEDS),
        ("timed", SEEDS),
        ("keeps_a_list", STATE),
        ("keeps_the_longest", LATER),
    ],
)
def test_a_doubt_stands_in_the_recommendation(model, cause):
    results = run(config(model, "minimize: value"))
    (answer,) = results.answers
    assert cause in answer["warnings"][0] and answer["converged"] is False
    assert last(results, "converged").value == 0


@pytest.mark.long
@pytest.mark.parametrize(("model", "cause"), [("library_seed", SEEDS), ("seeds_a_part", OWN), ("keeps_a_list", STATE)])
def test_a_doubt_reaches_any_replication_and_every_command(model, cause):
    write("c.yaml", config(model, rest="replications: 3"))
    assert cause in simopt("check", "c.yaml").stderr
    for command in (["run", "c.yaml", "-j2"], ["run", "c.yaml", "-j1"], ["report", "results/c"]):
        (line,) = [line for line in simopt(*command).stdout.splitlines() if "Diagnosis" in line]
        assert "in doubt" in line and cause in line
        assert json.loads(Path("results/c/answers.json").read_text())[0]["converged"] is False


@pytest.mark.long
def test_a_doubt_that_only_the_end_of_a_run_shows_is_kept():
    for _ in range(2):
        (answer,) = run(config("keeps_the_longest"), out="out").answers
        assert answer["converged"] is False and any(cause in answer["warnings"][0] for cause in (LATER, STATE))


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_model_with_no_noise_is_asked_once_for_each_point(jobs):
    (answer,) = run(config("plain", "deterministic: true", decisions="rate: {bounds: [0, 5]}"), jobs=jobs).answers
    assert answer["decisions"] == {"staff": 6, "rate": pytest.approx(2, abs=0.05)}
    assert answer["converged"] and not answer["warnings"]
    assert len(set(Path("calls.log").read_text().splitlines())) == count("calls.log")


@pytest.mark.long
def test_saying_so_later_keeps_the_calls():
    assert "`deterministic: true`" in run(config("plain"), out="out").warnings[0]
    before = count("calls.log")
    assert not run(config("plain", "deterministic: true"), out="out").warnings
    assert count("calls.log") - before == 2


@pytest.mark.long
def test_a_random_model_is_not_taken_at_its_word():
    (answer,) = run(config("sound", "deterministic: true")).answers
    assert "Remove `deterministic`" in answer["warnings"][0] and answer["objective"]["stderr"] > 0
    assert not run(config("global_seed", "deterministic: true")).warnings


@pytest.mark.long
def test_workers_share_no_scratch_file_of_a_model_with_no_noise():
    source = """
        import time
        def f(a):
            open("deck.txt", "w").write(str(a))
            time.sleep(0.02)
            return float(open("deck.txt").read())
    """
    write("m.py", source)
    problem = "{python: m.py:f, decisions: {a: {bounds: [0, 20]}}, deterministic: true}"
    results = run(f"problem: {problem}\nalgorithm: monte_carlo\nbudget: 3\nsweep: {{a: range(20)}}", jobs=2)
    assert (results.runs.a == results.runs.value).all() and not results.warnings


@pytest.mark.long
def test_a_dict_that_the_model_fills_again_is_read_as_it_was():
    write(
        "m.py", "out = {'waits': [0, 0]}\ndef f(x, rng):\n    out['waits'][0] = out['a'] = rng.random()\n    return out"
    )
    runs = run("problem: {python: m.py:f, x: 0}\nalgorithm: monte_carlo\nbudget: 1500").runs
    assert runs.a.nunique() == runs.waits_1.nunique() == 1500

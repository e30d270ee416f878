"""A value gets the meaning that its owner gave it, or a message that shows both readings."""

from datetime import timedelta

import pytest
from support import cell_of, last, run, simopt, write

import simopt_cli
from simopt_cli import ConfigError
from simopt_cli.experiment.config import load

MODEL = "def f(rng, **given):\n    return rng.normal()"


def loaded(problem, rest=""):
    write("m.py", MODEL)
    return load(write("c.yaml", f"problem:\n  python: m.py:f\n  {problem}\nalgorithm: monte_carlo\n{rest}"))


def param(text):
    experiment = loaded(f"decisions: {{a: 1}}\n  params:\n    p: {text}")
    return experiment.cells[0].problem.params["p"], experiment.warnings


def values(decision):
    return loaded(f"decisions: {{a: {decision}}}").cells[0].space.coordinates[0].values


@pytest.mark.parametrize(
    "text",
    ["9-17", "22-6", "2026-03", "2026-03-01", "0.5-1.5", "22.00-6.00", "03/2026", "2026/03", "007", "24/7", "2025/26"],
)
def test_spans_dates_and_codes_stay_text(text):
    assert param(text) == (text, [])


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/4", 0.25), ("1-0.25", 0.75), ("10 - 3", 7), ("2^3", 8), ("1e-3", 0.001), ("-5", -5), ("50% * 3", 1.5)],
)
def test_formulas_keep_working(text, value):
    assert param(text) == (value, [])


@pytest.mark.parametrize(("word", "truth"), [("no", False), ("Off", False), ("yes", True), ("ON", True)])
def test_yes_and_no_count_as_truth_values_and_equal_their_words(word, truth):
    value, (warning,) = param(word)
    assert bool(value) is truth and value == truth and value == word and value != "maybe"
    assert f"write {str(truth).lower()}, or put the word in quotes" in warning
    quoted, warnings = param(f'"{word}"')
    assert type(quoted) is str and not warnings


def test_no_is_a_word_among_words():
    found, warnings = param("[se, no, dk]")
    assert found == ["se", "no", "dk"] and all(found) and not warnings
    assert [*map(bool, values("{values: [yes, no]}"))] == [True, False]


@pytest.mark.long
def test_the_model_gets_what_was_meant():
    write(
        "m.py",
        "def f(shift, rng, overtime=False):\n    return 100 * bool(overtime) + 9 * (shift != '8-18') + rng.normal()",
    )
    results = run("""
        problem: {python: m.py:f, decisions: {shift: {values: [9-17, 8-18, 10-18]}}, params: {overtime: no}}
        algorithm: monte_carlo
        sweep: {shift: [9-17, 8-18, 10-18]}
        budget: 50
    """)
    means = [last(results, "value", shift=shift).value for shift in ("9-17", "8-18", "10-18")]
    assert means == pytest.approx([means[1] + 9, means[1], means[1] + 9]) and abs(means[1]) < 1
    assert "problem.params.overtime: 'no'" in results.warnings[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("10%", "write 0.1 or 10"),
        ("1,500", "as text"),
        ("None", "write null"),
        ("2.500", "read as 2.5, and not as 2500"),
    ],
)
def test_a_second_reading_is_warned_of(text, readings):
    (warning,) = param(text)[1]
    assert readings in warning
    assert readings in simopt("check", "c.yaml").stderr
    assert not param(f'"{text}"')[1]


@pytest.mark.parametrize("text", ["1, 2, 3", "1-12", "1..12"])
def test_values_without_brackets_are_one_value(text):
    (warning,) = loaded(f"decisions:\n    a:\n      values: {text}").warnings
    assert "is one value" in warning
    assert not loaded(f"decisions:\n    a:\n      values:\n        - {text}").warnings


def test_a_config_pasted_from_markdown_keeps_its_lines():
    with pytest.raises(ConfigError, match=r"c.yaml:3: budgt"):
        load(write("c.yaml", "```yaml\nproblem: sine\nbudgt: 3\n```\n"))


def test_three_decimals_are_no_thousands_where_other_numbers_have_them():
    assert param("[1.000, 0.250]") == ([1, 0.25], [])


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("[1,500, 2,250]", "two items 1 and 500, or the number 1500"),
        ("[1,500,2,250]", "or the number 1500"),
        ("[750, 1,500]", "or the number 1500"),
        ("[1,000]", "or the number 1000"),
        ("[0,5, 1, 2]", "or the number 0.5"),
        ("[50/50, 70/30]", "a split of 100% or a quotient"),
        ("9 - 17", "a range or the number -8"),
    ],
)
def test_what_could_be_either_is_refused(text, readings):
    with pytest.raises(ConfigError, match=readings):
        param(text)


@pytest.mark.parametrize("text", ["[1,500]", "[10,100,1000]", "[100,200,300]", "[1, 500, 2, 250]", "[1,2, 3]"])
def test_plain_lists_are_not(text):
    assert param(text)[0] == [int(item) for item in text.strip("[]").split(",")]


@pytest.mark.parametrize("key", ["budget: 2.000", "budget: {simulations: [10, 2.000]}", "replications: 2.000"])
def test_a_count_with_a_thousands_point_is_refused(key):
    with pytest.raises(ConfigError, match="could be 2 or 2000"):
        loaded("decisions: {a: 1}", key)


def test_a_variable_takes_no_span():
    with pytest.raises(ConfigError, match="a label or arithmetic"):
        loaded("decisions: {a: 1}\n  params: {p: s}", "sweep: {s: [9-17]}")


def test_percentages_are_numbers_where_only_a_number_can_stand():
    stated = "decisions: {a: {bounds: [0%, 50%], start: 20%}}\n  params: {most: 30%}"
    problem = loaded(f"{stated}\n  subject_to: [a >= 10%, a <= most]").cells[0].problem
    assert problem.bounds == [[0, 0.5]] and problem.x == [0.2]
    allowed = [problem.problem_statement.feasible_set.allows(problem.start * 0 + a) for a in (0.09, 0.1, 0.3, 0.31)]
    assert allowed == [False, True, True, False]
    with pytest.raises(ConfigError, match="no remainder"):
        loaded("decisions: {a: 1}\n  minimize: 10 % 3")
    with pytest.raises(ConfigError, match="a share of 30, or of 1"):
        loaded("decisions: {a: 1}\n  subject_to: [value <= 30 + 10%]")
    with pytest.raises(ConfigError, match=r"a share of the objective or 0\.02"):
        cell_of("problem: sine\nalgorithm: {name: select_best, indifference: 2%}")


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("2 min", 120), ("1h30m", 5400), ("500ms", 0.5), ("0:01:30", 90), ("2 * 3", 6)]
)
def test_a_timeout_may_have_a_unit(text, seconds):
    assert loaded(f"decisions: {{a: 1}}\n  timeout: {text}").cells[0].timeout == seconds


def test_minutes_and_seconds_or_hours_and_minutes():
    with pytest.raises(ConfigError, match="timeout: expected a time"):
        loaded("decisions: {a: 1}\n  timeout: 1:30")


@pytest.mark.parametrize(
    ("decision", "expected"),
    [
        ("{bounds: [0, 110], step: 25}", (0, 25, 50, 75, 100)),
        ("{bounds: [-0.3, 0.1], step: 0.1}", (-0.3, -0.2, -0.1, 0.0, 0.1)),
        ("{values: {from: 10, to: 30, every: 10}}", (10, 20, 30)),
        ("{values: range(1, 13)}", tuple(range(1, 13))),
    ],
)
def test_steps(decision, expected):
    found = values(decision)
    assert found == expected and type(found[0]) is type(expected[0])


@pytest.mark.parametrize(
    ("decision", "cause"),
    [
        ("{step: 5}", "needs both `bounds`"),
        ("{bounds: [0, 1], step: 1e-9}", "limit of 10,000 steps"),
        ("{bounds: [0, 100], step: 25, start: 30}", "the nearest is 25"),
        ("{bounds: [0, 9], step: 1.5, type: integer}", "whole number"),
        ("{values: {from: 1, to: 9}}", r"values\.every: this key is required"),
        ("{values: [1], step: 1}", "not both"),
    ],
)
def test_steps_that_cannot_be_taken(decision, cause):
    with pytest.raises(ConfigError, match=cause):
        values(decision)


@pytest.mark.long
def test_a_search_keeps_to_the_steps():
    write("m.py", "def f(order, rng):\n    assert order % 25 == 0\n    return (order - 410) ** 2 / 100 + rng.normal()")
    problem = "{python: m.py:f, decisions: {order: {bounds: [0, HIGH], step: 25}}}"
    (inside,), (held,) = (
        run(f"problem: {problem}\nbudget: {{simulations: 200}}".replace("HIGH", high)).answers
        for high in ("1000", "300")
    )
    assert inside["decisions"] == {"order": 400} and not inside["warnings"]
    assert held["decisions"] == {"order": 300} and "rests on a bound" in held["warnings"][0]


@pytest.mark.long
def test_python_objects_in_a_config():
    write("m.py", MODEL)
    decisions = {"month": {"values": range(1, 13)}, "rule": {"values": {"b": 1, "a": 2}.keys()}, "n": range(3)}
    problem = {"python": "m.py:f", "decisions": decisions, "timeout": timedelta(minutes=1), "params": {"p": "no"}}
    config = {"problem": problem, "algorithm": "monte_carlo", "sweep": {"n": range(2)}, "budget": 2}
    first, _ = load(config).cells
    assert [one.values for one in first.space.coordinates] == [tuple(range(1, 13)), ("b", "a"), (0, 1, 2)]
    assert first.timeout == 60 and type(first.problem.params["p"]) is str
    assert not simopt_cli.run(config, jobs=1, out="out").warnings


@pytest.mark.long
def test_the_recommendation_is_escaped_like_the_tables():
    write("m.py", "def f(rng, **given):\n    return {'a*b*': 5 * (given['# rule'] != '<b>') + rng.normal()}")
    config = """
        problem:
          python: m.py:f
          decisions: {"# rule": {values: ["<b>", "a|b"]}}
          subject_to: ["`a*b*` <= 9"]
        algorithm: select_best
        budget: {simulations: 40}
    """
    printed = simopt("run", write("c.yaml", config), "-j1", "--set", "figures={}").stdout
    assert "\n\\# rule = &lt;b>\n" in printed and "- \\`a\\*b\\*\\` <= 9: holds" in printed
    assert "<b>" not in printed


@pytest.mark.long
def test_a_refusal_of_numpys_integers_names_the_cure():
    write("m.py", "import json\ndef f(staff, rng):\n    return len(json.dumps([*staff])) + rng.normal()")
    with pytest.raises(simopt_cli.RunError, match=r"(?s)TypeError.*`staff.tolist\(\)`.*m\.py:3"):
        run("problem: {python: m.py:f, decisions: {staff: {type: integer, size: 2, bounds: [1, 3]}}}")


@pytest.mark.long
def test_a_program_gets_any_name_and_one_spelling():
    write("p.py", "import sys\nprint(sys.argv[1:], input(), file=open('got', 'w', encoding='utf-8'))\nprint(1)")
    config = """
        problem:
          command: [python3, p.py, "{lead-time}", "--at={lead-time}", "{flag}", "{fast}", "{by hand}", "{a-b}"]
          decisions: {lead-time: 2.5, fast: true, blend: café noir}
          params: {flag: true, by hand: no}
        algorithm: monte_carlo
        budget: 2
    """
    run(config)
    with open("got", encoding="utf-8") as file:
        got = file.read()
    assert got.startswith("['2.5', '--at=2.5', 'true', 'true', 'no', '{a-b}'] ")
    assert got.endswith(' 2.5 true "café noir"\n')
    for misspelt in ("{lead-tme}", "{lead-time:.2f}", "{ lead-time }"):
        with pytest.raises(ConfigError, match="has no value here; did you mean 'lead-time'"):
            cell_of(config.replace("{a-b}", misspelt))

"""The problems with several objectives. Those set aside took no part in tuning."""

from dataclasses import replace

from benchmarks.compare.case import Case, named_case, vector
from benchmarks.compare.fronts import models

TWO, THREE = {"minimize": ["a", "b"]}, {"minimize": ["a", "b", "c"]}


def noisy(name: str, budget: int, keys: dict, sd, **params) -> Case:
    stem = name.split("-")[0]
    problem = {"python": f"{models.__file__}:noisy", "params": {"name": stem, "sd": sd} | params} | keys
    return Case(name, problem, budget, getattr(models, f"{stem}_mean"))


def whole(size: int, bounds: list, **keys) -> dict:
    return vector(size, type="integer", bounds=bounds, **keys)


SEEN = [
    noisy("zdt1-6", 1000, vector(6, bounds=[0, 1]) | TWO, 0.1),
    noisy("zdt1-30", 5000, vector(30, bounds=[0, 1]) | TWO, 0.02),
    noisy("zdt2-4", 500, vector(4, bounds=[0, 1]) | TWO, 0.1, common=True),
    noisy("zdt3-4", 2000, vector(4, bounds=[0, 1]) | TWO, 0.03),
    noisy("fonseca-3", 1000, vector(3, bounds=[-2, 2], start=1.5) | TWO, 0.05),
    noisy("kursawe-3", 5000, vector(3, bounds=[-5, 5], start=2) | TWO, 0.2),
    noisy("bowls-10", 3000, vector(10, bounds=[-3, 3], start=2) | TWO, 0.3),
    noisy("dtlz2-5", 2000, vector(5, bounds=[0, 1], start=0.2) | THREE, 0.05),
    noisy("binh-2", 200, vector(2, bounds=[[0, 5], [0, 3]]) | TWO | {"subject_to": "reach <= 16"}, [6, 2, 1]),
    noisy(
        "tanaka-2",
        2000,
        vector(2, bounds=[0, 3.14], start=1) | TWO | {"subject_to": ["room >= 1", "sum((x - 0.5)^2) <= 0.5"]},
        0.03,
    ),
    named_case(models, "squares-2", 3000, whole(2, [0, 50], start=40) | TWO),
    noisy(
        "stations-3",
        500,
        whole(3, [[3, 12], [5, 14], [2, 10]])
        | {"minimize": ["4 * x_1 + 3 * x_2 + 6 * x_3", "wait"], "subject_to": "sum(x) <= 22"},
        0.3,
        relative=["wait"],
    ),
    noisy(
        "desk-2",
        2000,
        vector(2, bounds=[[3, 7], [0, 6]], start=[6, 0.2])
        | {"minimize": ["x_1 * (100 + 25 * x_2)", "wait"], "subject_to": "wait <= 10"},
        0.7,
        relative=["wait"],
        common=True,
    ),
    named_case(models, "stock-4", 1000, vector(4, bounds=[0, 60]) | {"minimize": ["left", "short"]}),
    named_case(
        models,
        "plant-3",
        400,
        {
            "decisions": {
                "speed": {"bounds": [0.5, 6]},
                "lines": {"type": "integer", "bounds": [1, 6]},
                "fuel": {"values": ["coal", "gas", "wind"]},
            },
            "minimize": "cost",
            "maximize": "made",
        },
    ),
]
ASIDE = [
    noisy(
        "truss-3",
        1000,
        vector(3, bounds=[[0.2, 10], [0.2, 10], [1, 3]])
        | {"minimize": ["volume", "stress"], "subject_to": "stress <= 100"},
        0.1,
        relative=["volume", "stress"],
    ),
    noisy("poloni-2", 500, vector(2, bounds=[-3.14, 3.14]) | TWO, 1),
    noisy("lattice-4", 5000, whole(4, [0, 40]) | TWO, 0.2),
    named_case(
        models,
        "spares-5",
        1000,
        whole(5, [0, 8]) | {"minimize": ["weight", "missing"], "subject_to": "critical <= 0.1"},
    ),
    noisy("depots-4", 1000, vector(4, bounds=[0, 10], start=9) | THREE, 0.15, relative=["a", "b", "c"], common=True),
    noisy("ridge-5", 3000, vector(5, bounds=[0, 1]) | TWO, 0.08),
    noisy(
        "funds-5",
        200,
        vector(5, bounds=[0, 1], start=0.2) | {"minimize": "risk", "maximize": "gain", "subject_to": "sum(x) == 1"},
        0.5,
    ),
]
CASES = {case.name: case for case in (*(replace(one, set_aside=True) for one in ASIDE), *SEEN)}

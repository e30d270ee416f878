"""The problems that are set aside: four of each kind. `auto` is not run on them while it is being tuned."""

from dataclasses import replace
from typing import Any

from benchmarks.compare import unseen_models
from benchmarks.compare.case import Case, box, exact_case, vector


def _case(name: str, budget: int, keys: dict[str, Any]) -> Case:
    return replace(exact_case(name, getattr(unseen_models, name.split("-")[0]), budget, keys, {}), set_aside=True)


def _subject_to(objective: str, *constraints: str) -> dict[str, Any]:
    return {"minimize": objective, "subject_to": list(constraints)}


_REACTOR = {
    "heat": {"bounds": [280, 440], "start": 300},
    "hours": {"bounds": [0.1, 12], "start": 1},
    "catalyst": {"bounds": [0.1, 6], "start": 1},
}
_KIOSK = {
    "price": {"bounds": [1, 15], "start": 2},
    "staff": {"type": "integer", "bounds": [1, 12], "start": 2},
    "site": {"values": ["park", "station", "mall"]},
}
_LOSSES = [
    _case("dike-1", 1500, box(3.0, 1, 1, 10)),
    _case("overhauls-3", 3000, box(15.0, 3, 1, 30)),
    _case("overbooking-2", 1500, vector(2, type="integer", bounds=[0, 20], start=0)),
    _case("defences-4", 4000, box(1.0, 4, 0, 10)),
]
UNSEEN = [
    _case("hartmann-6", 1200, box(0.5, 6, 0, 1)),
    _case("line-4", 1000, box(5.0, 4, 0.5, 8)),
    _case("calibration-4", 1500, {"x": [2, 3, 6, 0.6], "bounds": [[0, 10], [0.5, 5], [0, 10], [0, 1]]}),
    _case("advertising-12", 2500, box(1.0, 12, 0, 30) | {"subject_to": "sum(x) <= 80"}),
    _case("shifts-8", 1200, vector(8, type="integer", bounds=[0, 20], start=8)),
    _case("depots-12", 800, vector(12, type="integer", bounds=[0, 1], start=1)),
    _case("theatres-9", 1000, {"decisions": {"room": {"size": 9, "values": ["east", "west", "day"]}}}),
    _case("policies-30", 1500, {"decisions": {"policy": {"values": [f"p{number}" for number in range(30)]}}}),
    _case("kits-3", 2000, box(55.0, 3, 0, 80) | _subject_to("cost", "short <= 0.1")),
    _case("beam-4", 2500, box([3, 3, 8, 8], 4, 1, 10) | _subject_to("mass", "yields <= 0.05", "sag <= 2")),
    _case(
        "spares-6", 1500, vector(6, type="integer", bounds=[0, 15], start=10) | _subject_to("cost", "backorders <= 0.8")
    ),
    _case("doses-2", 600, box(0.5, 2, 0, 8) | _subject_to("loss", "toxic <= 0.2")),
    *(replace(case, has_occasional_loss=True) for case in _LOSSES),
    _case("camel-2", 80, {"x": [2, 1.5], "bounds": [[-3, 3], [-2, 2]]}),
    _case("reactor-3", 150, {"decisions": _REACTOR}),
    _case("kiosk-3", 200, {"decisions": _KIOSK}),
    _case("controller-7", 250, box(-1.0, 7, -2, 2)),
]

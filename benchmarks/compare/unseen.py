"""The problems that are set aside: four of each kind. `auto` is not run on them while it is being tuned."""

from dataclasses import replace
from functools import partial

from benchmarks.compare import unseen_models
from benchmarks.compare.case import box, named_case, subject_to, vector

_case = partial(named_case, unseen_models)
_BAKERY = {
    "loaves": {"type": "integer", "bounds": [10, 200], "start": 40},
    "price": {"bounds": [1, 8], "start": 2},
    "ovens": {"type": "integer", "bounds": [1, 6], "start": 1},
    "flour": {"values": ["white", "rye", "spelt"]},
    "opens": {"values": ["late", "early"]},
}
_DRYER = {
    "heat": {"bounds": [40, 140], "start": 60},
    "minutes": {"bounds": [2, 90], "start": 15},
    "fan": {"bounds": [0.1, 3], "start": 0.5},
}
_SENSORS = [0.3, 0.3, 0.4, 0.3, 0.3, 0.4, 0.4, 0.4, 0.2, 0.2]
_LOSSES = [
    _case("cover-1", 1500, box(0.1, 1, 0, 1)),
    _case("inspections-2", 2000, box(0.5, 2, 0, 10)),
    _case("leverage-2", 2500, box(0.2, 2, 0, 4)),
    _case("pumps-3", 3000, vector(3, type="integer", bounds=[1, 8], start=1)),
]
_ALL = [
    _case("tolls-3", 900, box(1.0, 3, 0, 20)),
    _case("levy-5", 1500, box(-4.0, 5, -10, 10)),
    _case("reservoir-6", 1200, box(0.2, 6, 0, 1)),
    _case("sensors-10", 2500, box(_SENSORS, 10, 0, 1)),
    _case("contracts-20", 1200, {"decisions": {"offer": {"values": [f"c{number}" for number in range(20)]}}}),
    _case("couriers-7", 900, {"decisions": {"van": {"size": 7, "values": [*"abc"]}}}),
    _case("bakery-5", 800, {"decisions": _BAKERY}),
    _case("reorder-4", 1000, vector(4, type="integer", bounds=[1, 80], start=10)),
    _case("agents-4", 1500, vector(4, type="integer", bounds=[0, 40], start=32) | subject_to("cost", "missed <= 1.5")),
    _case("tolerances-3", 2000, box(0.1, 3, 0.05, 1.5) | subject_to("cost", "rejected <= 0.05")),
    _case("feed-3", 800, box(8.0, 3, 0, 10) | subject_to("cost", "protein >= 20", "energy >= 30")),
    _case("solar-2", 1200, box(25.0, 2, 1, 30) | subject_to("cost", "dark <= 0.1")),
    *(replace(case, has_occasional_loss=True) for case in _LOSSES),
    _case("himmelblau-2", 100, box(0.0, 2, -5, 5)),
    _case("dryer-3", 120, {"decisions": _DRYER}),
    _case("bids-5", 200, box(1.0, 5, 0, 10)),
    _case("options-8", 240, vector(8, type="integer", bounds=[0, 1], start=0)),
]
UNSEEN = [replace(case, set_aside=True) for case in _ALL]

"""The problems that `auto` is tuned on."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from benchmarks.compare import applied_models, models, planning_models
from benchmarks.compare.case import Case, box, exact_case, named_case, subject_to, vector

CENTRE = Path(__file__).parents[2] / "examples/treatment_centre"


def _own(name: str, function: str, budget: int, keys: dict[str, Any], /, **params: Any) -> Case:
    model = getattr(models, function, None) or getattr(planning_models, function)
    return exact_case(name, model, budget, keys, params)


def _surface(name: str, function: str, budget: int, keys: dict[str, Any], **params: Any) -> Case:
    return _own(name, "surface", budget, keys, name=function, **params)


def _coco(name: str, number: int, size: int, budget: int, noise: str, level: float) -> Case:
    return _own(name, "coco", budget, box(0.0, size, -5, 5), suite="bbob", number=number, noise=noise, level=level)


def _mixed(name: str, number: int, size: int, budget: int, level: float) -> Case:
    each = size // 5
    whole = {"type": "integer", "size": 4 * each, "bounds": [[0, top] for top in (1, 3, 7, 15) for _ in range(each)]}
    keys = {"decisions": {"whole": whole, "real": {"size": each, "bounds": [-5, 5]}}}
    return _own(name, "coco_mixed", budget, keys, suite="bbob-mixint", number=number, noise="added", level=level)


_PLANT = {
    "machines": {"type": "integer", "bounds": [1, 20], "start": 2},
    "buffer": {"type": "integer", "bounds": [0, 50], "start": 2},
    "speed": {"bounds": [0, 10], "start": 2},
    "rule": {"values": ["fifo", "shortest", "priority", "random"]},
    "layout": {"values": ["line", "cell", "loop"]},
}
_SERVICE = {"minimize": "cost", "subject_to": "lost <= 1"}
_DEADLINE = {"minimize": "cost", "subject_to": "late <= 0.1"}
OWN = [
    _own("newsvendor-1", "stock", 200, box(60.0, 1, 0, 100)),
    _surface("branin-2", "branin", 100, {"x": [8, 12], "bounds": [[-5, 10], [0, 15]]}, sd=1),
    _surface("lopsided-2", "lopsided", 50, box(3.0, 2, -5, 5), sd=0.3, shared=0.5),
    _surface("rosenbrock-2", "rosenbrock", 1000, box(3.0, 2, 0, 10), sd=0.1),
    _surface("tilted-5", "ellipsoid", 500, box(3.0, 5, -5, 5), sd=2),
    _surface("rosenbrock-4", "rosenbrock", 2000, box(-1.0, 4, -3, 3), sd=0.5, shared=0.8),
    _surface("plateau-2", "plateau", 400, box(5.0, 2, 0, 100), sd=0.05),
    _surface("wells-2", "wells", 600, box(1.0, 2, 0, 10), sd=0.1),
    _surface("ripples-3", "ripples", 1500, box(-3.0, 3, -5, 5), sd=0.5),
    _surface("student-4", "lopsided", 1000, box(2.0, 4, -5, 5), sd=1, noise="student"),
    _own("shifted-20", "shifted", 4000, box(3.0, 20, -5, 5), condition=30, sd=0.5),
    _surface("lognormal-6", "ellipsoid", 1500, box(3.0, 6, -5, 5), sd=0.8, noise="lognormal", shared=0.5),
    _own("stock-50", "stock", 10_000, box(10.0, 50, 0, 100)),
    _own("price-2", "price", 500, box(5.0, 2, 0, 200)),
    _own("shifted-8", "shifted", 800, {"x": [3.0] * 8}, condition=10, sd=1),
    _surface("kinks-4", "kinks", 800, box([4.0, -3, 2, -2], 4, -5, 5), sd=0.3, shared=0.5),
    _surface("decades-3", "decades", 300, vector(3, bounds=[1e-6, 1e3], scale="log", start=1), sd=0.5),
    _own("penalty-2", "cliff", 600, box(0.5, 2, 0, 10), fails=False),
    _own("roster-12", "roster", 1500, vector(12, type="integer", bounds=[0, 25], start=2)),
    _own("failures-3", "cliff", 800, box(0.5, 3, 0, 6) | {"on_failure": "infeasible"}, fails=True),
    _own("plant-5", "plant", 500, {"decisions": _PLANT}),
    _own("deadline-3", "deadline", 2000, vector(3, bounds=[0.5, 6], start=1) | _DEADLINE),
    _surface("lattice-4", "lattice", 400, vector(4, type="integer", bounds=[0, 30], start=25), sd=1, shared=0.5),
    _own("blend-6", "blend", 1500, vector(6, bounds=[0, 1], start=[1, 0, 0, 0, 0, 0]) | {"subject_to": "sum(x) == 1"}),
    _surface("lopsided-30", "lopsided", 5000, box(1.5, 30, -4, 4), sd=0.5),
    _own("service-5", "service", 1500, vector(5, type="integer", bounds=[0, 25], start=20) | _SERVICE),
]
_PLANS = {"decisions": {"plan": {"values": [f"p{number}" for number in range(25)]}}}
_FLEET = {
    "count": {"type": "integer", "bounds": [1, 30], "start": 2},
    "radius": {"bounds": [0.5, 20], "start": 2},
    "kind": {"values": ["van", "truck", "bike"]},
    "express": {"type": "integer", "bounds": [0, 1], "start": 0},
}
_cheapest = partial(subject_to, "cost")
OWN += [
    _surface("cancelling-4", "lopsided", 400, box(2.0, 4, -5, 5), sd=3, shared=1),
    _surface("near-its-best-3", "ripples", 500, box(1.1, 3, -5, 5), sd=8),
    _surface("tang-3", "tang", 800, box(2.0, 3, -5, 5), sd=3),
    _surface("steep-2", "steep", 300, box(2.0, 2, -6, 12), sd=0.3, shared=0.5),
    _own("fine-2", "cliff", 500, box(0.5, 2, 0, 10), fails=False, penalty=500),
    _own("plans-25", "plans", 1500, _PLANS, sd=8),
    _own("loads-8", "loads", 1000, {"decisions": {"machine": {"size": 8, "values": [*"abcd"]}}}),
    _own("crews-6", "crews", 600, {"decisions": {"crew": {"size": 6, "values": [*"vwxyz"]}}}),
    _own("projects-14", "projects", 1200, vector(14, type="integer", bounds=[0, 1], start=0)),
    _own("echelons-3", "echelons", 800, vector(3, type="integer", bounds=[0, 200], start=10)),
    _own("trench-3", "trench", 600, vector(3, type="integer", bounds=[0, 100], start=5)),
    _own("fleet-4", "fleet", 600, {"decisions": _FLEET}),
    _own("shelf-1", "shelf", 2000, box(3.0, 1, 0, 4) | _cheapest("short <= 0.05")),
    _own("holdings-4", "holdings", 2500, box(0.02, 4, 0, 2) | _cheapest("ruin <= 0.05")),
    _own(
        "wards-3",
        "wards",
        1500,
        vector(3, type="integer", bounds=[0, 45], start=40) | _cheapest("full <= 0.15", "away <= 0.1"),
    ),
    _own("discs-3", "discs", 600, box(0.0, 3, -4, 4) | _cheapest("near <= 4", "far <= 5")),
    _own("area-2", "area", 400, box(6.0, 2, 0.1, 500) | _cheapest("size >= 4")),
    _own("deadline-5", "deadline", 1000, vector(5, bounds=[0.5, 12], start=10) | _DEADLINE),
    _surface("forrester-1", "forrester", 40, box(0.1, 1, 0, 1), sd=0.5),
    _surface("ackley-3", "ackley", 200, box(-8.0, 3, -15, 15), sd=0.3),
    _surface("few-matter-8", "few_matter", 200, box(-1.0, 8, -2, 2), sd=0.2, shared=0.5),
    _surface("tilted-4", "ellipsoid", 80, box(3.0, 4, -5, 5), sd=2),
    _surface("valley-2", "rosenbrock", 150, box(-1.0, 2, -2, 2), sd=0.2),
    _own("market-2", "market", 280, {"x": [100, 50], "bounds": [[0, 200], [0, 100]]}),
    _own("servers-3", "servers", 120, box(6.0, 3, 1, 10)),
    _own("fleet-short-4", "fleet", 150, {"decisions": _FLEET}),
]
_LOSSES = [
    _own("rare-loss-2", "reserve", 3000, box(1.0, 2, 0, 20)),
    _own("guard-1", "guard", 1000, box(0.5, 1, 0, 1)),
    _own("backups-3", "backups", 3000, box(1.0, 3, 0, 12)),
    _own("speeding-2", "speeding", 1500, box(2.0, 2, 1, 10)),
    _own("windfall-2", "windfall", 2000, box(1.0, 2, 0, 15)),
]
OWN += [replace(case, has_occasional_loss=True) for case in _LOSSES]
_applied = partial(named_case, applied_models)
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
_APPLIED_LOSSES = [
    _applied("dike-1", 1500, box(3.0, 1, 1, 10)),
    _applied("overhauls-3", 3000, box(15.0, 3, 1, 30)),
    _applied("overbooking-2", 1500, vector(2, type="integer", bounds=[0, 20], start=0)),
    _applied("defences-4", 4000, box(1.0, 4, 0, 10)),
]
APPLIED = [
    _applied("hartmann-6", 1200, box(0.5, 6, 0, 1)),
    _applied("line-4", 1000, box(5.0, 4, 0.5, 8)),
    _applied("calibration-4", 1500, {"x": [2, 3, 6, 0.6], "bounds": [[0, 10], [0.5, 5], [0, 10], [0, 1]]}),
    _applied("advertising-12", 2500, box(1.0, 12, 0, 30) | {"subject_to": "sum(x) <= 80"}),
    _applied("shifts-8", 1200, vector(8, type="integer", bounds=[0, 20], start=8)),
    _applied("depots-12", 800, vector(12, type="integer", bounds=[0, 1], start=1)),
    _applied("theatres-9", 1000, {"decisions": {"room": {"size": 9, "values": ["east", "west", "day"]}}}),
    _applied("policies-30", 1500, {"decisions": {"policy": {"values": [f"p{number}" for number in range(30)]}}}),
    _applied("kits-3", 2000, box(55.0, 3, 0, 80) | _cheapest("short <= 0.1")),
    _applied("beam-4", 2500, box([3, 3, 8, 8], 4, 1, 10) | subject_to("mass", "yields <= 0.05", "sag <= 2")),
    _applied("spares-6", 1500, vector(6, type="integer", bounds=[0, 15], start=10) | _cheapest("backorders <= 0.8")),
    _applied("doses-2", 600, box(0.5, 2, 0, 8) | subject_to("loss", "toxic <= 0.2")),
    *(replace(case, has_occasional_loss=True) for case in _APPLIED_LOSSES),
    _applied("camel-2", 80, {"x": [2, 1.5], "bounds": [[-3, 3], [-2, 2]]}),
    _applied("reactor-3", 150, {"decisions": _REACTOR}),
    _applied("kiosk-3", 200, {"decisions": _KIOSK}),
    _applied("controller-7", 250, box(-1.0, 7, -2, 2)),
]
COCO = [
    _coco("coco-sphere-gauss-5", 1, 5, 600, "gaussian", 1),
    _coco("coco-rosenbrock-uniform-3", 8, 3, 1000, "uniform", 0.01),
    _coco("coco-powers-cauchy-3", 14, 3, 800, "cauchy", 1),
    _coco("coco-ellipsoid-gauss-5", 10, 5, 1500, "gaussian", 0.01),
    _mixed("coco-mixed-sphere-10", 1, 10, 800, 1),
    _coco("coco-steps-gauss-3", 7, 3, 800, "gaussian", 1),
    _coco("coco-gallagher-cauchy-2", 21, 2, 800, "cauchy", 1),
    _mixed("coco-mixed-rosenbrock-5", 8, 5, 600, 0.1),
    _mixed("coco-mixed-powers-5", 14, 5, 500, 0.1),
]
# With the testbed's own budgets.
_LONG = ["CONTAM-1", "CONTAM-2", "FACSIZE-1", "FACSIZE-2", "FIXEDSAN-1", "RMITD-1", "SAN-1", "SAN-2"]
_USUAL = ["AMBULANCE-1", "CHESS-1", "CNTNEWS-1", "DUALSOURCING-1", "DYNAMNEWS-1", "EXAMPLE-1", "EXAMPLE-2", "IRONORE-1"]
_USUAL += ["IRONORECONT-1", "MM1-1", "NETWORK-1", "PARAMESTI-1", "SSCONT-1", "TABLEALLOCATION-1"]
_BUDGETS = dict.fromkeys(_LONG, 10_000) | dict.fromkeys(_USUAL, 1000) | {"AMUSEMENTPARK-1": 100, "HOTEL-1": 100}
TESTBED = [Case(name, {"testbed": name}, budget) for name, budget in sorted(_BUDGETS.items())]
_CENTRE = yaml.safe_load((CENTRE / "best.yaml").read_text())["problem"] | {"python": f"{CENTRE}/centre.py:day"}
SEEN = [*OWN, *APPLIED, *COCO, *TESTBED, Case("treat-sim", _CENTRE, 600)]

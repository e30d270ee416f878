"""The problems. Every third one of each group is set aside, and is not run while `auto` is being tuned."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

FUNCTIONS = Path(__file__).with_name("functions.py")
CENTRE = Path(__file__).parents[2] / "examples/treatment_centre"


@dataclass(frozen=True)
class Case:
    name: str
    problem: dict[str, Any]
    budget: int
    # The name of its exact mean in functions.py. Without one, fresh runs score it.
    exact: str | None = None
    set_aside: bool = False


def _own(name: str, function: str, budget: int, keys: dict[str, Any], /, **params: Any) -> Case:
    return Case(name, {"python": f"{FUNCTIONS}:{function}", "params": params} | keys, budget, f"{function}_mean")


def _box(start: float | list[float], size: int, low: Any, high: Any) -> dict[str, Any]:
    return {"x": start if isinstance(start, list) else [start] * size, "bounds": [low, high]}


def _vector(size: int, **keys: Any) -> dict[str, Any]:
    return {"decisions": {"x": {"size": size, **keys}}}


def _surface(name: str, function: str, budget: int, keys: dict[str, Any], **params: Any) -> Case:
    case = _own(name, "surface", budget, keys, **params)
    case.problem["params"]["name"] = function
    return case


def _coco(name: str, number: int, size: int, budget: int, noise: str, level: float) -> Case:
    return _own(name, "coco", budget, _box(0.0, size, -5, 5), suite="bbob", number=number, noise=noise, level=level)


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
    _own("newsvendor-1", "stock", 200, _box(60.0, 1, 0, 100)),
    _surface("branin-2", "branin", 100, {"x": [8, 12], "bounds": [[-5, 10], [0, 15]]}, sd=1),
    _surface("lopsided-2", "lopsided", 50, _box(3.0, 2, -5, 5), sd=0.3, shared=0.5),
    _surface("rosenbrock-2", "rosenbrock", 1000, _box(3.0, 2, 0, 10), sd=0.1),
    _surface("tilted-5", "ellipsoid", 500, _box(3.0, 5, -5, 5), sd=2),
    _surface("rosenbrock-4", "rosenbrock", 2000, _box(-1.0, 4, -3, 3), sd=0.5, shared=0.8),
    _surface("plateau-2", "plateau", 400, _box(5.0, 2, 0, 100), sd=0.05),
    _surface("wells-2", "wells", 600, _box(1.0, 2, 0, 10), sd=0.1),
    _surface("ripples-3", "ripples", 1500, _box(-3.0, 3, -5, 5), sd=0.5),
    _surface("student-4", "lopsided", 1000, _box(2.0, 4, -5, 5), sd=1, noise="student"),
    _own("shifted-20", "shifted", 4000, _box(3.0, 20, -5, 5), condition=30, sd=0.5),
    _surface("lognormal-6", "ellipsoid", 1500, _box(3.0, 6, -5, 5), sd=0.8, noise="lognormal", shared=0.5),
    _own("stock-50", "stock", 10_000, _box(10.0, 50, 0, 100)),
    _own("price-2", "price", 500, _box(5.0, 2, 0, 200)),
    _own("shifted-8", "shifted", 800, {"x": [3.0] * 8}, condition=10, sd=1),
    _own("rare-loss-2", "reserve", 3000, _box(1.0, 2, 0, 20)),
    _surface("kinks-4", "kinks", 800, _box([4.0, -3, 2, -2], 4, -5, 5), sd=0.3, shared=0.5),
    _surface("decades-3", "decades", 300, _vector(3, bounds=[1e-6, 1e3], scale="log", start=1), sd=0.5),
    _own("penalty-2", "cliff", 600, _box(0.5, 2, 0, 10), fails=False),
    _own("roster-12", "roster", 1500, _vector(12, type="integer", bounds=[0, 25], start=2)),
    _own("failures-3", "cliff", 800, _box(0.5, 3, 0, 6) | {"on_failure": "infeasible"}, fails=True),
    _own("plant-5", "plant", 500, {"decisions": _PLANT}),
    _own("deadline-3", "deadline", 2000, _vector(3, bounds=[0.5, 6], start=1) | _DEADLINE),
    _surface("lattice-4", "lattice", 400, _vector(4, type="integer", bounds=[0, 30], start=25), sd=1, shared=0.5),
    _own("blend-6", "blend", 1500, _vector(6, bounds=[0, 1], start=[1, 0, 0, 0, 0, 0]) | {"subject_to": "sum(x) == 1"}),
    _surface("lopsided-30", "lopsided", 5000, _box(1.5, 30, -4, 4), sd=0.5),
    _own("service-5", "service", 1500, _vector(5, type="integer", bounds=[0, 25], start=20) | _SERVICE),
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
CASES = {
    case.name: replace(case, set_aside=place % 3 == 2)
    for group in (OWN, COCO, TESTBED, [Case("treat-sim", _CENTRE, 600)])
    for place, case in enumerate(group)
}

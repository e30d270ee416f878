"""Plants a fault in a problem's simulator: more noise about the same mean. Its exact answers stay as they were."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from simopt_cli.core.model import Model
from simopt_cli.core.rare_event import Event
from simopt_cli.core.runs import Outputs
from simopt_cli.core.simulator import Simulator
from simopt_cli.experiment import registry


class _WiderEvent(Event):
    def __init__(self, event, factor):
        self.dimension, self.centres = event.dimension, event.centres
        self.contains = lambda z: event.contains(factor * z)
        self.outcomes = lambda z: event.outcomes(factor * z)


def _with_more_noise(simulate, factor):
    """The difference of two more runs has no mean, and twice the variance of one."""
    weight = ((factor**2 - 1) / 2) ** 0.5

    def noisier(model, requests):
        parts = ("values", "gradients", "hessians")
        for runs in zip(*(simulate(model, requests) for _ in range(3)), strict=True):
            arrays = ([getattr(one, part) for one in runs] for part in parts)
            yield Outputs(*(None if a is None else a + weight * (b - c) for a, b, c in arrays))

    return noisier


@contextmanager
def more_noise(problem, factor=1.25):
    """In this process alone, so the run needs `--jobs 1`."""
    kind, structure = registry.load("problem", problem), Simulator.structure
    with ExitStack() as stack:
        if not issubclass(kind, Model):
            wider = lambda sim, name: _WiderEvent(structure(sim, name), factor)  # noqa: E731
            stack.enter_context(patch.object(Simulator, "structure", wider))
        else:
            alone = kind.simulate
            together = kind.simulate_together if kind.reuses_draws else lambda own, asked: [alone(own, *asked)]
            noisier = _with_more_noise(together, factor)
            stack.enter_context(patch.object(kind, "simulate_together", lambda own, asked: [*noisier(own, asked)]))
            stack.enter_context(patch.object(kind, "simulate", lambda own, asked: next(noisier(own, [asked]))))
        yield

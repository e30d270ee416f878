"""What the calls of a cell's model have shown of it, with the cell packed for whoever makes them."""

from simopt_cli.engine.calls.model_check import ModelTraits
from simopt_cli.engine.workers.messages import Action, WorkerRequest
from simopt_cli.engine.workers.pickling import Pickled, pickled
from simopt_cli.experiment.cell import Cell


class RemoteCell:
    def __init__(self, cell: Cell, parts: dict[str, bytes]) -> None:
        """The cells of an experiment share their large `parts`."""
        self.cell, self.traits, self._parts = cell, ModelTraits(), parts
        # Scratch files that workers were seen to share.
        self.shared_scratch: set[str] = set()
        self._pickles: dict[tuple[frozenset[str], ...], Pickled] = {}

    @property
    def pickled(self) -> Pickled:
        """Trial calls change what the cell offers and which files count as its output, and nothing else."""
        if (state := (self.cell.offers, self.traits.written)) not in self._pickles:
            if self.cell.called_model:
                self.cell.called_model.note_written(self.traits.written)
            self._pickles[state] = pickled(self.cell, self._parts)
        return self._pickles[state]

    def request(self, action: Action) -> WorkerRequest:
        return WorkerRequest(self.pickled, action, self.cell.timeout, self.traits.private)

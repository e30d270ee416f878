"""The same tasks on a Dask cluster. A task carries the user's files and data, so no disk need be shared."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future

from threadpoolctl import threadpool_limits

from simopt_cli.engine.tasks import Failure, Outcome, Task
from simopt_cli.engine.workers import WorkerDiedError
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.files import source_digest


class ClusterWorkers:
    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ConfigError("--scheduler needs Dask: pip install 'simopt-cli[cluster]'") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConfigError(f"--scheduler {address}: cannot connect: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        self._address, self._threads, self._counted = address, 0, -1.0
        if self.slots and not self._threads:
            note(f"waiting for workers to join {address}")

    @property
    def slots(self) -> int:
        """Twice the cluster's threads, so that none waits for the network. Workers may come and go."""
        if time.monotonic() - self._counted > 2:
            try:
                self._threads = sum(self._client.nthreads().values())
            except (OSError, RuntimeError, AttributeError):
                raise self._lost() from None
            self._counted = time.monotonic()
        return max(2 * self._threads, 1)

    def submit(self, task: Task) -> "Future[Outcome]":
        future: Future[Outcome] = self._executor.submit(_perform, task, source_digest())
        return future

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise WorkerDiedError("every worker that tried it died") from None
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            raise RunError(f"a worker could not run the task; has it this version of simopt-cli? {error!r}") from None

    def _lost(self) -> RunError:
        return RunError(f"the scheduler at {self._address} is gone. What was stored is kept; the same command resumes.")

    def ask_to_stop(self) -> None:
        """Tasks on a cluster end by their own time limit, or are dropped on `close`."""

    def close(self) -> None:
        self._client.close(timeout=5)


def _perform(task: Task, source: str) -> Outcome:
    if source != source_digest():
        return Outcome(failure=Failure("a worker has another version of simopt-cli; install the same on all of them"))
    with threadpool_limits(1):
        return task.perform()

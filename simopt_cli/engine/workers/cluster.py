"""Workers on a Dask cluster. A request brings the user's files and data, so no disk need be shared."""

import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any

from simopt_cli.engine.workers import cluster_agent
from simopt_cli.engine.workers.messages import Listener, WorkerDeath, WorkerReply, WorkerRequest, in_thread
from simopt_cli.errors import ConfigError, RunError

_RENEWAL_SECONDS = 0.25
_CONNECT_SECONDS = 10


class ClusterWorkers:
    in_process = False

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        try:
            from distributed import Client, Queue
        except ImportError:
            raise ConfigError("--scheduler needs Dask: pip install 'simopt-cli[cluster]'") from None
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._address, self._name, self._state = address, uuid.uuid4().hex, "running"
        # By request: who gets its messages, and whether the last has come.
        self._listeners: dict[str, tuple[Listener, threading.Event]] = {}
        self._over = threading.Event()
        try:
            with warnings.catch_warnings(action="ignore"):  # unlike versions get a message of our own
                self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self._threads = self._count_threads()
        except Exception as error:
            remedy = "is a scheduler there, with this version of Dask?"
            raise ConfigError(f"--scheduler {address}: cannot connect; {remedy} ({error})") from None
        if unlike := self._unlike_versions():
            self._client.close()
            raise ConfigError(f"--scheduler {address}: {unlike}")
        if not self._threads:
            note(f"waiting for workers to join {address}")
        self._inbox = Queue(self._name, self._client)
        self._receiving = in_thread(self._receive)
        in_thread(self._keep_in_touch)

    @property
    def slots(self) -> int:
        """Workers may come and go."""
        return max(self._threads, 1)

    def _count_threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def _unlike_versions(self) -> str | None:
        try:
            found: Any = self._client.get_versions()
        except Exception:
            return None
        places = {"the scheduler": found["scheduler"]} | {
            f"the worker {at}": own for at, own in found["workers"].items()
        }
        here = _versions(found["client"])
        for place, versions in places.items():
            if "packages" in versions and (there := _versions(versions)) != here:
                return f"{place} has {there}, but this machine has {here}; install the same on all of them"
        return None

    def _keep_in_touch(self) -> None:
        """Nothing waits for an answer here, so that one silent worker cannot let the others' leases run out."""
        while not self._over.wait(_RENEWAL_SECONDS):
            with suppress(Exception):  # a lost scheduler is reported by the requests
                self._threads = self._count_threads()
                in_thread(self._renew).result(timeout=2)

    def _renew(self) -> None:
        self._client.run(cluster_agent.renew, self._name, self._state, on_error="ignore")

    def _receive(self) -> None:
        while True:
            for name, message in self._inbox.get(batch=True) or [self._inbox.get()]:
                if name is None and message is None:
                    return
                if name in self._listeners and message is None:
                    self._listeners.pop(name)[1].set()
                elif name in self._listeners:
                    self._listeners[name][0](pickle.loads(message))

    def submit(self, request: WorkerRequest, listen: Listener | None = None) -> "Future[WorkerReply]":
        return in_thread(lambda: self._run_and_listen(request, listen) if listen else self._run(request, None))

    def _run_and_listen(self, request: WorkerRequest, listen: Listener) -> WorkerReply:
        """The reply waits for the messages, which take another way, since what is run next depends on them."""
        from distributed import Event

        name, has_all = uuid.uuid4().hex, threading.Event()
        self._listeners[name] = listen, has_all
        reply = self._run(request, name)
        try:
            self._inbox.put((name, None))
            Event(name, self._client).clear()
            while not has_all.wait(0.1):
                if self._receiving.done():
                    raise self._receiving.exception() or ConnectionError()
        except Exception as error:
            raise self._explained(error) from None
        return reply

    def _run(self, request: WorkerRequest, name: str | None) -> WorkerReply:
        from distributed import KilledWorker

        listed = pickle.dumps(
            replace(request, cell=replace(request.cell, parts=dict.fromkeys(request.cell.parts, b"")))
        )
        parts: dict[str, bytes] = {}
        while True:
            try:
                kind, content = self._relay(self._name, name, cluster_agent.identity(), listed, parts)
            except KilledWorker:
                return WorkerReply(death=WorkerDeath("every Dask worker that took the request died"))
            except Exception as error:
                raise self._explained(error) from None
            if kind == "reply":
                reply: WorkerReply = pickle.loads(content)
                return reply
            if kind == "unlike":
                here = cluster_agent.identity()
                raise RunError(f"a worker has {content}, but this machine has {here}; install the same on all of them")
            parts |= {missing: request.cell.parts[missing] for missing in content}

    def _relay(self, *arguments: Any) -> tuple[str, Any]:
        with warnings.catch_warnings(action="ignore"):  # of a large task, which a worker gets once
            future = self._client.submit(cluster_agent.relay, *arguments, pure=False)
        # Not with Dask's own time-out, which now and then raises an UnboundLocalError.
        awaited = in_thread(future.result)
        while True:
            with suppress(TimeoutError):
                answer: tuple[str, Any] = awaited.result(timeout=1)
                future.release()  # or Dask would run it again if its worker died later
                return answer
            if self._client.status != "running":
                raise ConnectionError

    def _explained(self, error: Exception) -> RunError:
        try:
            self._count_threads()
        except Exception:
            kept = "What was stored is kept; the same command resumes."
            return RunError(f"the scheduler at {self._address} is gone. {kept}")
        remedy = "have the scheduler and every worker this version of simopt-cli?"
        return RunError(self._unlike_versions() or f"the cluster could not run a request; {remedy} ({error!r})")

    def ask_to_stop(self) -> None:
        self._state = "stopping"

    def close(self) -> None:
        self._over.set()
        self._state = "over"
        with suppress(Exception):
            in_thread(self._renew).result(timeout=5)
            in_thread(lambda: self._inbox.put((None, None))).result(timeout=2)
            self._receiving.result(timeout=2)
            self._inbox.close()
        with suppress(Exception):
            self._client.close(timeout=5)


def _versions(report: dict[str, Any]) -> str:
    packages = report["packages"]
    return f"Python {'.'.join(packages['python'].split('.')[:2])} and Dask {packages['distributed']}"

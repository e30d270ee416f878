"""Worker processes on this machine, started when they are first needed."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

from simopt_cli.engine.workers.messages import Listener, WorkerDeath, WorkerReply, WorkerRequest, in_thread
from simopt_cli.engine.workers.supervisor import Supervisor


class ProcessPool:
    """Gives each request an idle worker, or a new one. Any thread may call `run`."""

    def __init__(self) -> None:
        self.stopping = self._closed = False
        self._idle: list[Supervisor] = []
        self._busy: set[Supervisor] = set()
        self._lock = threading.Lock()

    def run(self, request: WorkerRequest, listen: Listener) -> WorkerReply:
        with self._lock:
            if self._closed:
                return WorkerReply(death=WorkerDeath("stopped", stopped=True))
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().kill()
            worker = self._idle.pop() if self._idle else Supervisor()
            self._busy.add(worker)
        reply = worker.run(request, listen, lambda: self.stopping)
        with self._lock:
            self._busy.discard(worker)
            if not reply.death:
                self._idle.append(worker)
        return reply

    def close(self) -> None:
        with self._lock:
            self.stopping = self._closed = True
            idle, busy, self._idle = self._idle, list(self._busy), []
        for worker in busy:
            worker.kill()
        # Side by side: an interpreter that has loaded Numba takes half a second to exit.
        wait([in_thread(worker.retire) for worker in idle])


class LocalWorkers:
    def __init__(self, jobs: int) -> None:
        self.slots, self.in_process, self._pool = jobs, jobs == 1, ProcessPool()
        self._threads = ThreadPoolExecutor(jobs)

    def submit(self, request: WorkerRequest, listen: Listener | None = None) -> "Future[WorkerReply]":
        return self._threads.submit(self._pool.run, request, listen or (lambda _: None))

    def ask_to_stop(self) -> None:
        self._pool.stopping = True

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown()

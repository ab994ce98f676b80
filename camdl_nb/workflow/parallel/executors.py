"""Where independent tasks run. Every parallel job in the package goes through `Executor`."""

import contextvars
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from camdl_nb.support.cpus import thread_count
from camdl_nb.support.stopping import check_stop, stoppable

Result = TypeVar("Result")
POLL_SECONDS = 0.1


class Executor(ABC):
    """Runs tasks that are picklable, touch no files, and give the same result wherever they run."""

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def submit(self, function: Callable[..., Result], *args: Any) -> Future[Result]: ...

    @abstractmethod
    def close(self) -> None:
        """Abandon whatever is still queued or running."""

    def threads_each(self, tasks: int) -> int:
        """How many threads each of so many tasks may use itself, if they would leave some idle."""
        return 1

    def map(
        self,
        function: Callable[[Any], Result],
        items: Iterable[Any],
        on_done: Callable[[int, Result], None] | None = None,
    ) -> list[Result]:
        """Results in the order of `items`. `on_done(index, result)` is called here as each arrives."""
        waiting = enumerate(items)
        running: dict[Future[Result], int] = {}
        results: dict[int, Result] = {}
        while True:
            # A short queue keeps memory in step with the workers, not with the number of tasks.
            while len(running) < 2 * self.workers and (task := next(waiting, None)):
                running[self.submit(function, task[1])] = task[0]
            if not running:
                return [results[index] for index in range(len(results))]
            for future in first_finished(running):
                index = running.pop(future)
                results[index] = future.result()
                if on_done:
                    on_done(index, results[index])


def first_finished(futures: Iterable[Future[Result]]) -> set[Future[Result]]:
    """Wait for at least one of `futures`, staying open to Stop and Ctrl-C."""
    pending = list(futures)
    while True:
        check_stop()
        if done := wait(pending, POLL_SECONDS, FIRST_COMPLETED).done:
            return done


class Threads(Executor):
    def __init__(self, threads: int | None = None) -> None:
        self._count = thread_count(threads)
        self._pool = ThreadPoolExecutor(self._count, thread_name_prefix="camdl")
        self._closing = threading.Event()

    @property
    def workers(self) -> int:
        return self._count

    def threads_each(self, tasks: int) -> int:
        return max(1, self._count // tasks)

    def submit(self, function: Callable[..., Result], *args: Any) -> Future[Result]:
        def task() -> Result:
            with stoppable(self._closing):
                return function(*args)

        return self._pool.submit(contextvars.copy_context().run, task)

    def close(self) -> None:
        self._closing.set()
        self._pool.shutdown(cancel_futures=True)


@contextmanager
def open_executor(threads: int | None = None, client: Any = None) -> Iterator[Executor]:
    """Threads, or Dask when `client` is a distributed client or a scheduler's address."""
    from camdl_nb.workflow.parallel.cluster import Cluster

    executor = Threads(threads) if client is None else Cluster(client)
    try:
        yield executor
    finally:
        executor.close()

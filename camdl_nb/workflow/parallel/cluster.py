"""The executor for Dask distributed. Workers need this package, and share no files with the driver."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from camdl_nb.support.errors import CamdlError, import_extra
from camdl_nb.support.version import __version__
from camdl_nb.workflow.parallel.executors import Executor, Result

RECOUNT_SECONDS = 2.0  # a queueing system adds workers as the run goes on
CONNECT_SECONDS = 15


def _on_worker(version: str, task: Callable[[], Result]) -> Result:
    if version != __version__:
        raise CamdlError(
            f"A worker has camdl_nb {__version__}, and this process has {version}.",
            hint="Install the same version everywhere, so that the numbers cannot differ.",
        )
    return task()


class Cluster(Executor):
    def __init__(self, client: Any) -> None:
        self._distributed = distributed = import_extra("distributed", "dask")
        self._owns_client = isinstance(client, str)
        if self._owns_client:
            try:
                client = distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise CamdlError(
                    f"Cannot reach a Dask scheduler at {client}: {error}.",
                    hint="Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786.",
                ) from None
        elif not isinstance(client, distributed.Client):
            raise CamdlError(
                f"client is a {type(client).__name__}.",
                hint="Give a distributed.Client or a scheduler's address.",
            )
        self._client, self._pool = client, client.get_executor(pure=False)
        self._count, self._counted_at = 1, -RECOUNT_SECONDS

    @property
    def workers(self) -> int:
        if time.monotonic() > self._counted_at + RECOUNT_SECONDS:
            self._count, self._counted_at = max(1, sum(self._client.nthreads().values())), time.monotonic()
        return self._count

    def submit(self, function: Callable[..., Result], *args: Any) -> Future[Result]:
        # Sealed in a partial, because Dask would search lists and tuples among the arguments for tasks.
        remote = self._pool.submit(partial(_on_worker, __version__, partial(function, *args)))
        local: Future[Result] = Future()
        remote.add_done_callback(partial(self._settle, local))
        return local

    def _settle(self, local: Future[Result], remote: Future[Result]) -> None:
        """Pass a result on, and the cluster's own failures as errors with a way out."""
        error = None if remote.cancelled() else remote.exception()
        if remote.cancelled() or isinstance(error, self._distributed.KilledWorker | OSError):
            cause = f"The cluster lost a task: {error or 'the scheduler cancelled it or went away'}."
            error = CamdlError(
                cause, hint="Check the workers' logs and memory. A fit resumes when run again."
            )
        if error is None:
            local.set_result(remote.result())
        else:
            local.set_exception(error)

    def close(self) -> None:
        self._pool.shutdown(wait=False)
        if self._owns_client:
            self._client.close()

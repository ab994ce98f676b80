"""A fit running in the background, as a user holds it."""

import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from camdl_nb.display.kit import html
from camdl_nb.notebook.fit import Fit
from camdl_nb.notebook.grid import FitGrid
from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.support.stopping import Stopped, stoppable
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store.reading import FitRecord, StageRecord, read_fit

_POLL_SECONDS = 0.05


class Whereabouts(Observer):
    """Knows which fit is being worked on, once there is one to read."""

    def __init__(self) -> None:
        self.fit: FitRecord | None = None
        self._folder = Path()

    def cell_started(self, folder: Path, number: int, count: int) -> None:
        self._folder = folder

    def stage_started(self, stage: StageRecord, resumed: bool) -> None:
        self.fit = read_fit(self._folder)

    def note(self, text: str) -> None:
        if self.fit is None:  # it is waiting for another process, whose run we can show meanwhile
            self.read()

    def read(self) -> FitRecord:
        with suppress(CamdlError):  # between two fits of a grid
            self.fit = read_fit(self._folder)
        return self.fit  # type: ignore[return-value]


class Run:
    """What `cn.start` returns.

    >>> run = cn.start("fit.toml")
    >>> run.wait().path == run.path, run.state
    (True, 'complete')
    """

    def __init__(
        self, path: Path, work: Callable[[], Fit | FitGrid], whereabouts: Whereabouts | None
    ) -> None:
        self._path, self._whereabouts = path, whereabouts
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._outcome: Fit | FitGrid | BaseException | None = None
        self._watcher: threading.Thread | None = None
        threading.Thread(target=self._carry_out, args=[work], name="camdl fit", daemon=True).start()
        # The ordinary atexit comes too late: by then the thread pool refuses work, and the stage would fail.
        threading._register_atexit(self._halt)  # type: ignore[attr-defined]

    def _carry_out(self, work: Callable[[], Fit | FitGrid]) -> None:
        try:
            with stoppable(self._stopping):
                self._outcome = work()
        except BaseException as error:
            self._outcome = error
        finally:
            self._ended.set()

    def _halt(self) -> None:
        self._stopping.set()
        self._ended.wait()

    def _show(self) -> None:
        """The live dashboard, or just the card if the fit was already on disk."""
        if (whereabouts := self._whereabouts) is None:
            return
        from IPython.display import display

        while whereabouts.fit is None:
            if self._ended.wait(_POLL_SECONDS):
                display(self)
                return
        try:
            from camdl_nb.display.dashboard.background import watch

            self._watcher = watch(whereabouts.read, self._halt, self._ended, self._card)
        except Exception as fault:
            warnings.warn(f"The dashboard failed ({fault!r}). The fit goes on.", CamdlWarning, stacklevel=4)

    def _card(self) -> str:
        outcome = self._outcome
        if isinstance(outcome, Fit | FitGrid):
            return outcome._repr_html_()
        if isinstance(outcome, Exception):
            return html.card("Run", "", html.verdict("fail", "The fit failed.", *str(outcome).splitlines()))
        hint = "run.stop() stops it, and run.wait() gives the fit."
        return html.card("Run", self.state, html.explain(hint), note=self.path.name)

    def __repr__(self) -> str:
        return f"Run ({self.state}) in {'/'.join(self.path.parts[-3:])}"

    def _repr_html_(self) -> str:
        return self._card()

    @property
    def path(self) -> Path:
        """The directory that it writes. `cn.load(run.path)` shows what is there so far."""
        return self._path

    @property
    def state(self) -> str:
        """One of "running", "complete", "stopped" and "failed"."""
        if not self._ended.is_set():
            return "running"
        if isinstance(self._outcome, BaseException):
            return "stopped" if isinstance(self._outcome, Stopped) else "failed"
        return getattr(self._outcome, "state", "stopped" if self._stopping.is_set() else "complete")

    def stop(self) -> None:
        """Stop within a second, keeping what was done. Starting the same fit again resumes it."""
        self._halt()
        if self._watcher:
            self._watcher.join()

    def wait(self, timeout: float | None = None) -> Fit | FitGrid:
        """The fit, once it has finished or been stopped. An interrupt stops it.

        If it failed, its error is raised here. After `timeout` seconds TimeoutError is, and it runs on.
        """
        began = time.monotonic()
        try:
            while not self._ended.wait(_POLL_SECONDS):
                if timeout is not None and time.monotonic() - began > timeout:
                    raise TimeoutError(f"The fit is still running after {timeout:g} s.")
        except KeyboardInterrupt:
            self._halt()
        if self._watcher:
            self._watcher.join()
        if isinstance(self._outcome, Stopped):
            raise CamdlError("The fit was stopped before it began.", Place(str(self.path)), "Start it again.")
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        assert self._outcome is not None
        return self._outcome

"""A dashboard reads a fit's inputs on its own thread, while the kernel's thread may be doing the same."""

import threading
import warnings

from camdl_nb.support.errors import silenced


def test_overlapping_threads_do_not_leave_warnings_off():
    before, entered, released = list(warnings.filters), threading.Event(), threading.Event()

    def watcher():
        with silenced():
            entered.set()
            released.wait()

    thread = threading.Thread(target=watcher)
    with silenced():
        thread.start()
        entered.wait(0.1)
    released.set()
    thread.join()
    assert warnings.filters == before

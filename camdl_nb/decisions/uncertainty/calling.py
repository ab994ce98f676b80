"""Calling a user's function once for each draw, with the same results on any executor."""

import inspect
import math
import random
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from camdl_nb.decisions.progress import Counting, silently
from camdl_nb.decisions.uncertainty.outcome_file import OutcomeFile, PackedFunction
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.stopping import check_stop
from camdl_nb.workflow.parallel.executors import open_executor

Function = Callable[..., Any] | OutcomeFile
Call = tuple[Mapping[str, float], int]  # parameters, and a seed
NOT_FINITE, BAD_OUTPUT = "NotFinite", "BadOutput"
SECONDS_PER_TASK = 0.2
MESSAGE_LENGTH = 200

_global_generators = threading.Lock()


@dataclass(frozen=True)
class Answer:
    """One call's usable outputs, and what went wrong in it, if anything did."""

    outputs: Mapping[str, float | str] = field(default_factory=dict)
    exception: str | None = None
    message: str = ""
    unusable: tuple[str, ...] = ()  # outputs that were returned, but not as a finite number or text


@dataclass(frozen=True)
class Means:
    """Where calls run and who watches. None of it changes a number."""

    threads: int | None = None
    client: Any = None
    counting: Counting = silently
    on_timed: Callable[[float, int], None] = lambda seconds, calls: None


def takes_seed(function: Function) -> bool:
    try:
        return "seed" in inspect.signature(_local(function)).parameters
    except (TypeError, ValueError):
        return False


def _local(function: Function) -> Callable[..., Any]:
    return function.function if isinstance(function, OutcomeFile) else function


def call_all(function: Function, calls: Sequence[Call], means: Means) -> tuple[list[Answer], float]:
    """The answers in order, and the seconds that the first call took, which is made here."""
    seeded, local = takes_seed(function), _local(function)
    with open_executor(means.threads, means.client) as executor:
        began = time.perf_counter()
        [first], exclusive = _call_some(local, seeded, True, calls[:1])
        seconds = time.perf_counter() - began
        if first.exception == BAD_OUTPUT:
            hint = 'Return a dict of numbers and strings, such as {"cases": 412.0, "best": "close"}.'
            raise CamdlError(f"The function {first.message}.", hint=hint)
        means.on_timed(seconds, len(calls))
        travels = isinstance(function, OutcomeFile) and means.client is not None
        sent = function.packed() if isinstance(function, OutcomeFile) and travels else local
        size = max(1, int(SECONDS_PER_TASK / max(seconds, 1e-4)))
        tasks = [calls[start : start + size] for start in range(1, len(calls), size)]
        while True:
            with means.counting("calling the function", len(tasks)) as advance:
                work = partial(_call_some, sent, seeded, exclusive)
                done = executor.map(work, tasks, lambda *_: advance())
            if exclusive or not any(touched for _, touched in done):
                return [first, *(answer for answers, _ in done for answer in answers)], seconds
            exclusive = True  # only some draws use a global generator, and threads may have crossed in it


def _call_some(
    function: Callable[..., Any] | PackedFunction, seeded: bool, exclusive: bool, calls: Sequence[Call]
) -> tuple[list[Answer], bool]:
    """The answers, and whether a global generator was used. `exclusive` gives each call sole use of them."""
    function = function.load() if isinstance(function, PackedFunction) else function
    answers, touched, before = [], False, _generator_states()
    for params, seed in calls:
        check_stop()
        with _seeded_generators(seed) if exclusive else nullcontext():
            before = _generator_states() if exclusive else before
            answers.append(_call(function, params, {"seed": seed} if seeded else {}))
            touched |= exclusive and _generator_states() != before
    return answers, touched if exclusive else _generator_states() != before


def _generator_states() -> tuple[Any, ...]:
    _, key, *rest = np.random.get_state()
    return random.getstate(), np.asarray(key).tobytes(), rest


@contextmanager
def _seeded_generators(seed: int) -> Iterator[None]:
    with _global_generators:
        states = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(seed)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


def _call(function: Callable[..., Any], params: Mapping[str, float], extra: Mapping[str, int]) -> Answer:
    try:
        returned = function(dict(params), **extra)
    except (Exception, SystemExit) as error:
        message = re.sub(r" at 0x[0-9a-fA-F]+", "", _text(error))  # an address differs from run to run
        return Answer({}, type(error).__name__, " ".join(message.split())[:MESSAGE_LENGTH])
    if returned is None:
        return Answer({}, NOT_FINITE, "returned None")
    if not (hasattr(returned, "items") and len(returned)):
        return Answer({}, BAD_OUTPUT, f"returned a {type(returned).__name__} with no named outputs")
    values = {_text(name): _plain_output(value) for name, value in returned.items()}
    usable = {
        name: v for name, v in values.items() if isinstance(v, str) or (v is not None and math.isfinite(v))
    }
    unusable = tuple(name for name in values if name not in usable)
    for name, value in returned.items():
        if values[_text(name)] is None:
            return Answer(usable, BAD_OUTPUT, f"returned a {type(value).__name__} as {_text(name)}", unusable)
    if unusable:
        message = ", ".join(f"{name} is {values[name]}" for name in unusable)[:MESSAGE_LENGTH]
        return Answer(usable, NOT_FINITE, message, unusable)
    return Answer(usable)


def _text(value: object) -> str:
    """Text that a UTF-8 file can hold."""
    return str(value).encode(errors="backslashreplace").decode()


def _plain_output(value: Any) -> float | str | None:
    """A float or a category, or None for what is neither. A missing value is NaN."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if value is None:
        return math.nan
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, Real | Decimal):
        try:
            return float(value)
        except (OverflowError, ValueError):
            return math.nan
    return _text(value) if isinstance(value, str) else None

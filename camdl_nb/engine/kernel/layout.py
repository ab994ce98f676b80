"""What Python and the kernel agree on: operations, sections and the arrays that pass between them.

A row is WIDTH float64 values, one for each particle of a block. A tape is a list of lines, each
(operation, out, a, b, c, site), where out, a, b and c are offsets of rows in one workspace and
`site` names the line's random stream.
"""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

WIDTH = 32
LINE = 6
LARGEST_COUNT = 2.0**53  # above this, float64 skips whole numbers
MOST_EVENTS_PER_STEP = 2_000_000  # keeps a Gillespie step short enough to interrupt


class Op(IntEnum):
    COPY = 0
    TABLE = auto()  # column a of the current step or stop, in every lane
    REQUIRE = auto()  # a fault where c > 0 unless b <= a < inf
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    ADD_ADD = auto()  # fused: (a + b) + c, and so on
    ADD_SUB = auto()
    SUB_SUB = auto()
    MUL_ADD = auto()
    MUL_MUL = auto()
    MIN = auto()
    MAX = auto()
    EQ = auto()
    LT = auto()
    LE = auto()
    IF = auto()
    REFLECT = auto()  # a, folded back between b and c
    ABS = auto()
    FLOOR = auto()
    ROUND = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    LOG1P = auto()
    LGAMMA = auto()
    ERFC = auto()
    SINE_OF_TURNS = auto()
    POW = auto()
    MOD = auto()
    SIN = auto()
    COS = auto()
    TANH = auto()
    UNIFORM = auto()
    RAYLEIGH = auto()
    GAMMA = auto()  # shape a + 1/3, which is at least 1; b is 1 / sqrt(9 a)
    POISSON = auto()  # mean a
    LEAVERS = auto()  # Binomial(a, 1 - exp(-b))
    BINOMIAL = auto()  # Binomial(a, b / (1 + b))


class Section(IntEnum):
    """The parts of a tape, by when they run."""

    CONSTANTS = 0  # once for a set of parameters
    STEP_TABLE = auto()  # once for a set of parameters, with times for lanes
    STOP_TABLE = auto()
    OPEN = auto()  # IF2's opening move, then the initial state
    MOVE = auto()  # IF2's move before an observation
    SETUP = auto()  # whatever stays the same from one stop to the next
    EVENT = auto()  # one Gillespie event, repeated until the step is over
    STEP = auto()
    PULSE_STEP = auto()  # a step that ends with events or interventions
    STOP = auto()  # densities, outputs and the opening of incidence windows


class Special(IntEnum):
    """The workspace's first rows. The particles' state follows them."""

    SCALE = 0  # the cooling factor of IF2's next move
    LOG_WEIGHT = auto()
    BUSY = auto()  # positive while a lane has Gillespie events left in this step
    STATE = auto()


class Fault(IntEnum):
    """The fields of a fault report. LINE is -1 while all is well."""

    LINE = 0
    LANE = auto()
    STEP = auto()
    STOP = auto()
    BLOCK = auto()


class Tape(NamedTuple):
    code: Integers
    starts: Integers  # where each section starts in `code`, and where the last ends
    outputs: Integers  # the rows to record at a stop
    state_rows: int


class Clock(NamedTuple):
    """The steps and stops of a run, with everything that depends on time alone."""

    step_table: Floats  # [step, column]
    step_columns: int
    pulses: Integers  # [step], 1 where PULSE_STEP runs
    stop_table: Floats  # [stop, column]
    stop_columns: int
    stop_steps: Integers  # [stop]
    weighed: Integers  # [stop], 1 where particles are weighed and resampled


class Particles(NamedTuple):
    size: int
    key: int
    first: int  # the first particle's number in the random streams
    states: Floats  # [2, block, row, lane]: a stop reads one half and writes the other
    weights: Floats  # [particle]: logs after a move, plain after weighing
    ancestors: Integers  # [particle]
    scales: Floats  # [stop + 1]: the opening move's, then each stop's; 0 for no move
    logliks: Floats  # [stop]
    ess: Floats  # [stop]

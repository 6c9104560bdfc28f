"""The health state of an asset at one reading."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class State(IntEnum):
    LEARNING = 0
    STOPPED = 1
    HEALTHY = 2
    WATCH = 3
    ALARM = 4


States = NDArray[np.int8]

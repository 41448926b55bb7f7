from enum import IntEnum
from typing import NamedTuple

from hypersvd._types import Array

class Aim(IntEnum):
    RANK = ...
    SOLUTION = ...
    PSEUDOINVERSE = ...
    NULL_SPACE = ...
    GRAM_FACTOR = ...

INDEFINITE: int
CANCELLED: int
DOUBTFUL: int
TOO_LONG: int
FAINT_LINE: int
OVERFLOW: int
FAINT_LEVEL: float
ORDINARY: float
VISIBLE_MISFIT: float

class Found(NamedTuple):
    x: Array
    residuals: Array
    rank: Array
    factor: Array
    flags: Array
    any_flags: int

def find(
    aim: Aim,
    A: Array,
    rounding: float,
    B: Array | None = None,
    J: Array | None = None,
    x_is_single: bool = False,
    nullity: int = 0,
    rows: int = 0,
) -> Found: ...

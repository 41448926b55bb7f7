from hypersvd._types import Array

SEGMENT: tuple[int, int]
TOP_EXPONENT: int

def spans(exponents: Array, reach: float, settled: float) -> list[slice]: ...

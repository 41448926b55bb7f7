from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._types import Array

KEY_LINE: int
STRIP: int

class Workspace:
    threads: int
    scale: float
    steered: bool
    strict: bool
    def __init__(self, iterate: Iterate, method: Kogbetliantz, pointwise: bool) -> None: ...
    def steer_by(self, gram: Array) -> None: ...

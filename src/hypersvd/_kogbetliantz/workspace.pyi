from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._kogbetliantz.options import Kogbetliantz

STRIP: int

class Workspace:
    threads: int
    def __init__(self, iterate: Iterate, method: Kogbetliantz) -> None: ...
    def set_scale(self, scale: float) -> None: ...
    def set_strict(self, strict: bool) -> None: ...

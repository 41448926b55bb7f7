from hypersvd._hsvd.thresholds import Thresholds
from hypersvd._kogbetliantz.blocks import PivotSolver

class PivotsByJacobi(PivotSolver):
    def __init__(self, thresholds: Thresholds) -> None: ...

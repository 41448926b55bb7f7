"""Progress, from wherever the work is to a bar or to the caller's function."""

from collections.abc import Callable
from types import TracebackType
from typing import NamedTuple


class Progress(NamedTuple):
    """What a ``progress`` function receives.

    Attributes
    ----------
    fraction : float
        An estimate of the work done. It never falls, and it is 1 in the last record only.
    cycle : float
        Cycles or passes of the current iteration so far.
    off_norm : float
        The iteration's relative off-diagonal norm. It is 1 where the work in hand has none.
    """

    fraction: float
    cycle: float
    off_norm: float


ProgressOption = bool | Callable[[Progress], object] | None

# The most that any record but the last claims.
ALMOST = 0.999


class Reporter:
    """Called with the fraction of one part of the work. As a context, it sends the last record, which
    repeats the figures of the last iteration.

    A call is Python code, so Ctrl-C gets its turn there even when nobody listens.
    """

    def __init__(self, listen: Callable[[Progress], object] | None = None) -> None:
        self.listen = listen
        self.start, self.width = 0.0, 1.0
        self.latest = [Progress(0.0, 0.0, 1.0)]  # shared with all parts

    def __call__(self, fraction: float, cycle: float = 0.0, off_norm: float = 1.0) -> None:
        if self.listen is not None:
            overall = min(max(self.start + self.width * fraction, self.latest[0].fraction), ALMOST)
            record = Progress(overall, cycle, off_norm)
            self.latest[0] = record if cycle else self.latest[0]._replace(fraction=overall)
            self.listen(record)

    def part(self, start: float, end: float) -> "Reporter":
        """The reporter for the work between two fractions of this one's."""
        if self.listen is None:
            return self
        part = Reporter(self.listen)
        part.start, part.width = self.start + self.width * start, self.width * (end - start)
        part.latest = self.latest
        return part

    def __enter__(self) -> "Reporter":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self.listen is not None and kind is None:
            self.listen(self.latest[0]._replace(fraction=1.0))


class Bar(Reporter):
    def __init__(self) -> None:
        from tqdm.auto import tqdm

        super().__init__(self.draw)
        self.bar = tqdm(
            total=1000, desc="hypersvd", bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
        )

    def draw(self, record: Progress) -> None:
        if record.cycle:
            self.bar.set_postfix_str(f"cycle {record.cycle:.1f}, off {record.off_norm:.0e}", refresh=False)
        self.bar.update(int(1000 * record.fraction) - self.bar.n)

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        super().__exit__(kind, error, trace)
        self.bar.close()


SILENT = Reporter()


def reporter(progress: ProgressOption) -> Reporter:
    if progress is False or progress is None:
        return SILENT
    if callable(progress):
        return Reporter(progress)
    if progress is True:
        return Bar()
    raise TypeError(f"progress must be True, False or a function of one record, not {progress!r}")


def nearing(done: float, typical: float) -> float:
    """A fraction for an iteration of unknown length: 0.9 after a typical count, and never 1."""
    return 0.9 * done / typical if done <= typical else 1 - 0.1 * typical / done

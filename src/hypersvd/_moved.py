"""Lets old pickles find the class of progress records, which has moved twice since they were written."""

import importlib
import sys


def install() -> None:
    progress = importlib.import_module("hypersvd._core.progress")
    sys.modules.update(
        dict.fromkeys(["hypersvd._progress", "hypersvd._runtime", "hypersvd._runtime.progress"], progress)
    )

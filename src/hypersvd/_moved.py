"""Lets old pickles find the class of progress records, which has moved since they were written."""

import importlib
import sys


def install() -> None:
    sys.modules["hypersvd._progress"] = importlib.import_module("hypersvd._runtime.progress")

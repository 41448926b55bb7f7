"""Problems that have shown a fault. They are stored whole, since a seed would draw another once its fuzzer
changes."""

from pathlib import Path

import numpy as np


def problems(name):
    """Each is a dict. Its arrays lie in NAME.npz as "number/argument"."""
    found = {}
    with np.load(Path(__file__).with_name(f"{name}.npz")) as arrays:
        for key, array in arrays.items():
            number, argument = key.split("/")
            found.setdefault(number, {})[argument] = array if array.ndim else array.item()
    return list(found.values())

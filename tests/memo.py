"""References in multiple precision take most of the tests' time, and each set of kernels, each process and
the sanitized run would find the same ones again. So they are kept in files."""

import functools
import hashlib
import inspect
import os
import pickle
import tempfile
from pathlib import Path

import numpy as np

# conftest.py sets it. The long runs of the fuzzers never repeat a problem, and keep nothing.
folder = None


class _Pickler(pickle.Pickler):
    def reducer_override(self, x):
        """The exact numbers of python-flint go as a mantissa and an exponent."""
        return (type(x), (tuple(map(int, x.man_exp())),)) if type(x).__name__ == "arb" else NotImplemented


def remembered(function):
    """For a function of arrays and numbers that uses nothing of the project outside its own file. Any
    change to that file makes it start afresh."""
    source = Path(inspect.getfile(function)).read_bytes()

    @functools.wraps(function)
    def recall(*arguments, **keywords):
        if folder is None:
            return function(*arguments, **keywords)
        arrays = [np.asarray(value) for value in (*arguments, *keywords.values())]
        key = function.__name__, *keywords, [(A.dtype.str, A.shape, A.tolist()) for A in arrays]
        path = folder / hashlib.sha256(source + pickle.dumps(key)).hexdigest()
        if path.exists():
            return pickle.loads(path.read_bytes())
        result = function(*arguments, **keywords)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            _Pickler(file).dump(result)
        os.replace(file.name, path)  # at once, since other processes read it
        return result

    return recall

"""Checks the layers: those of the package by import-linter, and those of csrc by its includes.

import-linter reads only Python, so it is given a copy in which each Cython module is just its imports.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
COMPILER = os.environ.get("CC", "cc").split()

# The folders of csrc, from the bottom up. Each may include itself and the layers below its own.
LAYERS = [
    {"simd", "runtime"},
    {"dense"},
    {"precision", "analysis"},
    {"rrd", "jacobi", "kogbetliantz", "cholesky", "refine"},
    {"hsvd", "eigh", "lstsq"},
    {"table"},
]
BELOW = {folder: set().union(*LAYERS[:i]) for i, layer in enumerate(LAYERS) for folder in layer}


def copy_as_python(target):
    for path in (ROOT / "src").rglob("*"):
        if path.suffix not in (".py", ".pyx", ".pxd"):
            continue
        text = path.read_text(encoding="utf-8")
        if path.suffix != ".py":
            imports = re.findall(r"^from hypersvd\S* c?import (?:\([^)]*\)|.*)", text, re.MULTILINE)
            text = "".join(line.replace(" cimport ", " import ") + "\n" for line in imports)
        copy = target / path.relative_to(ROOT / "src").with_suffix(".py")
        copy.parent.mkdir(parents=True, exist_ok=True)
        with copy.open("a", encoding="utf-8") as file:
            file.write(text)


def faults_in_c():
    for path in sorted(ROOT.glob("csrc/*/*")):
        folder = path.parent.name
        for other, name in re.findall(r'#include "(\w+)/(.*)"', path.read_text(encoding="utf-8")):
            if name.endswith(".c") or other not in {folder, *BELOW[folder]}:
                yield f"{path} must not include {other}/{name}"
        flags = [
            "-fsyntax-only",
            "-Werror",
            "-DTABLE=table",
            "-DCOMPLEX=1",
            f"-I{ROOT / 'csrc'}",
            "-xc",
            os.devnull,
        ]
        if path.suffix == ".h" and subprocess.run([*COMPILER, *flags, "-include", path]).returncode:
            yield f"{path} does not compile alone"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        copy_as_python(Path(folder))
        shutil.copy(ROOT / "pyproject.toml", folder)
        broken = subprocess.run([Path(sys.executable).with_name("lint-imports")], cwd=folder).returncode
    sys.exit("\n".join(faults_in_c()) or broken)

#!/usr/bin/env bash
# sdist → wheel → auditwheel → bare environments outside the checkout. The repaired wheel is left in dist/.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
make --silent .venv/.group-release
export PATH=$root/.venv/bin:$PATH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/wheels.yml
check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff
for platform in linux macos windows; do
    cibuildwheel --platform $platform --print-build-identifiers > /dev/null
done

python -m build --outdir "$work/raw" . > "$work/build.log" 2>&1 || { tail -50 "$work/build.log"; exit 1; }
rm -rf dist
python ci/repair.py "$work"/raw/*.whl dist 2> "$work/repair.log" || { cat "$work/repair.log"; exit 1; }
cp "$work"/raw/*.tar.gz dist
python - dist/*.whl << 'END'
import re, sys, zipfile
wheel = zipfile.ZipFile(sys.argv[1])
texts = {name: wheel.read(name).decode() for name in wheel.namelist() if ".dist-info/" in name}
terms = " ".join(text for name, text in texts.items() if "/licenses/libgomp/" in name)
assert "GNU GENERAL PUBLIC LICENSE" in terms and "RUNTIME LIBRARY EXCEPTION" in terms
[metadata] = (text for name, text in texts.items() if name.endswith("METADATA"))
assert "# hypersvd" in metadata and not re.search(r"\]\((?!https:)", metadata), "a link would break on an index"
END

# The Pythons on this machine that the metadata claims, oldest first.
pythons=$(
    for python in $(type -ap python3 python3.{11..13}) "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin/python3; do
        "$python" -c 'import sys, ensurepip; (3, 11) <= sys.version_info < (3, 14) and print(sys.version_info.minor, sys.executable)' 2> /dev/null || true
    done | sort -sn -k1,1 | cut -d' ' -f2-
)

try() {  # a Python, a requirement on NumPy, and one on Dask
    venv=$(mktemp -d -p "$work")
    "$1" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --only-binary :all: dist/*.whl "$2"
    (cd "$work" && OMP_NUM_THREADS=2 "$venv/bin/python" -W error "$root/ci/smoke.py" --threads 2)
    "$venv/bin/python" -m pip install --quiet pytest hypothesis mpmath python-flint scipy "$2" ${3:+"$3"}
    "$venv/bin/python" -m pytest -p no:cacheprovider tests/eigh/test_api.py tests/inputs/test_hermitian.py tests/test_{properties,testing}.py \
        ${3:+tests/lazy} -k "not avx2 and not baseline and not any_chunks and not sorted_signs and not either_side"
}
try "$(head -1 <<< "$pythons")" "numpy==1.26.*" "dask[array,distributed]==2024.8.0"
"$venv/bin/python" -m pip install --quiet "jax==0.5.0" "numpy==1.26.*" absl-py threadpoolctl tqdm
"$venv/bin/python" -m pytest -p no:cacheprovider tests/extras/test_jax.py
try "$(tail -1 <<< "$pythons")" numpy

#!/usr/bin/env bash
# Builds the package as on Windows and runs its tests, all under Wine: conda-forge's Python and OpenMP, and the
# Clang in ziglang. It takes too long for .ci/run. Arguments go to pytest. WORK names a folder to keep and reuse.
set -euo pipefail
cd "$(dirname "$0")/.."
. ci/common.sh
debian_packages wine wine64
make --silent .venv/.group-release
zig=$(.venv/bin/python -c 'import ziglang; print(ziglang.__path__[0])')/zig
work=${WORK:-$(mktemp -d)}
[ -n "${WORK:-}" ] || trap 'rm -rf "$work"' EXIT

if [ ! -e "$work/winpy/Lib/site-packages/numpy" ]; then
    micromamba create --yes --quiet --root-prefix "$work/mamba" --prefix "$work/winpy" --platform win-64 \
        --channel conda-forge python=3.11 llvm-openmp
    # The oldest NumPy, whose default integer has 32 bits on Windows.
    .venv/bin/python -m pip install --quiet --platform win_amd64 --python-version 3.11 --only-binary :all: \
        --target "$work/winpy/Lib/site-packages" --upgrade 'numpy==1.26.*' 'scipy<1.14' setuptools Cython \
        threadpoolctl tqdm colorama tzdata mpmath pytest hypothesis python-flint pandas ml_dtypes 'dask[array]' \
        astropy filterpy matplotlib gmpy2 scikit-fem
fi
mkdir -p "$work/source"
git ls-files --cached --others --exclude-standard | xargs cp --parents --update --target-directory "$work/source"
cd "$work/source"

export TMPDIR=$work/temporary WINEPREFIX=$work/wp WINEPATH="Z:$work/winpy;Z:$work/winpy/Library/bin" PYTHONUTF8=1 PYTHONPATH=Z:$work/source/src
export WINEDLLOVERRIDES=ucrtbase=n # Python's own C library, since Wine's lacks the complex functions
python() { run_in_wine "$work/winpy/python.exe" "$@"; }

mkdir -p "$work/jobs" "$work/temporary"
while sleep 0.05; do
    for job in "$work"/jobs/*.job; do
        [ -e "$job" ] && job=${job%.job} && mv "$job.job" "$job" || continue
        (
            status=0
            xargs "$zig" cc -target x86_64-windows-gnu < "$job" > "$job.log" 2>&1 || status=$?
            echo $status > "$job" && mv "$job" "$job.done"
        ) &
    done
done &
compiler=$!
status=0
CC="Z:$work/winpy/python.exe -S ci/wine_cc.py" JOBS="Z:$work/jobs" HYPERSVD_CFLAGS=-Ici/quick \
    HYPERSVD_OPENMP=1 HYPERSVD_LIBOMP="Z:$work/winpy/Library" python setup.py --quiet build_ext --inplace || status=$?
kill $compiler
[ $status = 0 ]

python ci/smoke.py --threads "$(nproc)"

# Dask's cluster waits for ever on Wine's clock, and the package is not installed here.
python -m pytest -p no:cacheprovider --ignore tests/lazy/test_svd.py -k "not installed_distribution" "$@"

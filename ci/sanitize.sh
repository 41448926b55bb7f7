#!/usr/bin/env bash
# Builds without OpenMP, under AddressSanitizer and UBSan, and runs the kernels' tests and the fuzzer on that.
# With a number of seconds as its argument, it runs each fuzzer for that long instead, or those named after it.
set -euo pipefail
cd "$(dirname "$0")/.."
make --silent .venv/.built .venv/.group-test
python=$PWD/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

HYPERSVD_OPENMP=0 HYPERSVD_WERROR=0 \
HYPERSVD_CFLAGS="-Og -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -DHSVD_NO_INLINING -Ici/quick" \
    "$python" setup.py build --build-base "$work" --build-lib "$work/lib" > "$work/log" 2>&1 || { tail -50 "$work/log"; exit 1; }

# The interpreter is not instrumented: the runtime has to come first, and Python's own leaks are not ours.
# It can intercept the exceptions of JAX and PyTorch only if the C++ library is loaded from the start.
LD_PRELOAD="$(${CC:-cc} -print-file-name=libasan.so) $(${CC:-cc} -print-file-name=libstdc++.so.6)"
export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0:malloc_context_size=3 PYTHONPATH=$work/lib OPENBLAS_NUM_THREADS=1
"$python" -c 'import hypersvd; hypersvd.show_config()' | grep 'OpenMP: no'
if [ $# -gt 0 ]; then
    "$python" tests/fuzz.py "${@:2}" --seed 1000000 --seconds "$1"
else
    "$python" -m pytest --capture=sys --numprocesses 2 --dist worksteal -m sanitized
fi

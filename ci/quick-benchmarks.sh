#!/usr/bin/env bash
# Runs benchmarks on tiny inputs, so that they cannot rot. No time is judged.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

make --silent figures FIGURES="--quick --output $work"
.venv/bin/python bench/peers.py --order 16 --plot "$work/peers.png"
.venv/bin/python bench/eigh_accuracy.py --order 8
.venv/bin/python bench/rounding.py --count 480
.venv/bin/python bench/blocks.py --order 32 --count 1
.venv/bin/python bench/threads.py --orders 16 24 --turns 1 --seconds 0.001 --plot "$work/threads.png"
.venv/bin/python bench/out_of_core.py --gigabytes 0.04
.venv/bin/python bench/sparse_modes.py --side 30
.venv/bin/python bench/roofline.py --quick
.venv/bin/python bench/sweep.py --orders 2 12 --seconds 0.001 --plot "$work/sweep.png"

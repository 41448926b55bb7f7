#!/usr/bin/env bash
# Cross-compiles the kernels for the other Linux architecture with Debian's compiler, and checks them under qemu.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

flags() {
    python3 -c 'import sys, tomllib
settings = tomllib.load(open("pyproject.toml", "rb"))["tool"]["hypersvd"]
print(*(flag for name in sys.argv[1:] for flag in settings[name]))' "$@"
}

declare -A sets=([baseline]="")
if [ "$(uname -m)" = x86_64 ]; then
    target=aarch64 packages="gcc-aarch64-linux-gnu libc6-dev-arm64-cross" defines=""
else
    target=x86_64 packages="gcc-x86-64-linux-gnu libc6-dev-amd64-cross" defines=-DHSVD_X86_SETS
    sets[avx2]=$(flags avx2) sets[avx512]=$(flags avx512)
fi
if ! dpkg -s $packages qemu-user > /dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages qemu-user > /dev/null
fi

compile="$target-linux-gnu-gcc -Icsrc $(flags flags kernel-flags warnings)"
for set in "${!sets[@]}"; do
    for field in real complex; do
        for source in csrc/*/*.c; do
            [[ $source = csrc/runtime/@(dispatch|threads).c ]] && continue
            echo ${sets[$set]} -DCOMPLEX=$([ $field = real ] && echo 0 || echo 1) -DTABLE="hsvd_${set}_$field" \
                -DREAL_TABLE="hsvd_${set}_real" -c "$source" -o "$work/$set-$field-${source//\//-}.o"
        done
    done
done | xargs -L1 -P"$(nproc)" $compile
$compile $defines -static ci/check_kernels.c csrc/runtime/dispatch.c "$work"/*.o -lm -o "$work/check"
"qemu-$target" "$work/check"

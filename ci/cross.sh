#!/usr/bin/env bash
# Compiles and links the kernels for the other platforms, and runs those that an emulator can.
# To be quick enough for CI it does not optimise, and Clang builds the AVX sets for Windows alone.
# With the argument --optimised it leaves nothing out.
set -euo pipefail
cd "$(dirname "$0")/.."
. ci/common.sh
make --silent .venv/.group-release
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export ZIG_GLOBAL_CACHE_DIR=$work/zig ZIG_LOCAL_CACHE_DIR=$work/zig WINEPREFIX=$work/wine

options="$(flags flags kernel-flags warnings)"
quickly=$([ "${1:-}" = --optimised ] || echo -O0 -DHSVD_NO_INLINING)
zig=$(.venv/bin/python -c 'import ziglang; print(ziglang.__path__[0])')/zig
with_zig() {
    echo "$1"
    build_check "$work/$1${2:-}" "${1%%-*}" "$zig" cc -target "$1" $options $quickly -fno-sanitize=undefined
}

if [ "$(uname -m)" = x86_64 ]; then
    other=aarch64
    debian_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user wine wine64
else
    other=x86_64
    debian_packages gcc-x86-64-linux-gnu libc6-dev-amd64-cross qemu-user
fi
debian_packages gcc-mingw-w64-x86-64-win32

echo "$other-linux-gnu, with GCC"
build_check "$work/gcc" $other $other-linux-gnu-gcc -static $options $quickly
qemu-$other "$work/gcc"

BASELINE_ONLY=$quickly with_zig x86_64-macos
with_zig aarch64-macos

# Zig takes minutes to build a C library. So musl is linked dynamically, and Windows with Debian's own.
musl=$(uname -m)-linux-musl
BASELINE_ONLY=$quickly LINKER="$zig cc -target $musl -dynamic -O0 -fno-sanitize=undefined" with_zig "$musl"
LINKER="x86_64-w64-mingw32-gcc -static -fstack-protector $options" with_zig x86_64-windows-gnu .exe
if [ $other = aarch64 ]; then
    run_in_wine "$work/x86_64-windows-gnu.exe"
    /usr/lib/wine/wineserver --wait
else
    echo "not run: Wine needs an x86 processor"
fi

# What the scripts here share.

# Installs those that are missing, which needs root.
debian_packages() {
    dpkg -s "$@" > /dev/null 2>&1 && return
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" > /dev/null
}

# Lists of compiler flags from pyproject.toml.
flags() {
    python3 -c 'import sys, tomllib
settings = tomllib.load(open("pyproject.toml", "rb"))["tool"]["hypersvd"]
print(*(flag for name in sys.argv[1:] for flag in settings[name]))' "$@"
}

# Python for Windows wants pipes, or a console, on its standard streams.
run_in_wine() { WINEDEBUG=-all /usr/lib/wine/wine64 "$@" < /dev/null 2>&1 | cat; }

# build_check OUTPUT ARCHITECTURE COMPILER...: every kernel set of an architecture, linked with check_kernels.c.
# LINKER may name another compiler for that last step. BASELINE_ONLY, if not empty, leaves out the other sets.
build_check() {
    local output=$1 objects=$1.objects defines="" set field source
    local -A sets=([baseline]="")
    if [ "$2" = x86_64 ] && [ -z "${BASELINE_ONLY:-}" ]; then
        sets[avx2]=$(flags avx2) sets[avx512]=$(flags avx512) defines=-DHSVD_X86_SETS
    fi
    shift 2
    mkdir "$objects"
    for set in "${!sets[@]}"; do
        for field in real complex; do
            for source in csrc/*/*.c; do
                [[ $source = csrc/@(runtime/*|table/dispatch).c ]] && continue
                echo ${sets[$set]} -DCOMPLEX=$([ $field = real ] && echo 0 || echo 1) -DTABLE="hsvd_${set}_$field" \
                    -DREAL_TABLE="hsvd_${set}_real" -c "$source" -o "$objects/$set-$field-${source//\//-}.o"
            done
        done
    done | xargs -L1 -P"$(nproc)" "$@" -Icsrc -Ici/quick
    [ -z "${LINKER:-}" ] || set -- $LINKER
    "$@" -Icsrc $defines ci/check_kernels.c csrc/runtime/*.c csrc/table/dispatch.c "$objects"/*.o -lm -o "$output"
}

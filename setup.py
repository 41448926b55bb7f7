"""Builds the compiled core. docs/development.md lists the environment variables that it reads."""

import os
import platform
import sysconfig
import tempfile
import tomllib
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError
from setuptools.modified import newer_group

SETTINGS = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["tool"]["hypersvd"]
FLAGS, KERNEL_FLAGS = SETTINGS["flags"], SETTINGS["kernel-flags"]
WARNINGS = SETTINGS["warnings"] if os.environ.get("HYPERSVD_WERROR") == "1" else []
# Cython writes comparisons in double parentheses, to which Clang objects.
GENERATED_WARNINGS = ["-Wall", "-Werror", "-Wno-parentheses-equality"] if WARNINGS else []
EXTRA = os.environ.get("HYPERSVD_CFLAGS", "").split()
X86_SETS = {name: SETTINGS[name] for name in ("avx2", "avx512")}
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED") and platform.python_implementation() == "CPython"
HEADERS = sorted(str(path) for path in Path("csrc").rglob("*.h"))
RUNTIME = ["csrc/runtime/dispatch.c", "csrc/runtime/threads.c"]
KERNELS = sorted({path.as_posix() for path in Path("csrc").rglob("*.c")} - set(RUNTIME))
NATIVE = "hypersvd._runtime.native"


class BuildKernels(build_ext):
    """Compiles the kernels once for each instruction set and field, and links them all into one module."""

    def compiles(self, source, flags=()):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "probe.c")
            path.write_text(source + "\n")
            try:
                objects = self.compiler.compile([str(path)], folder, extra_postargs=list(flags))
                self.compiler.link_shared_object(objects, f"{folder}/probe.so", extra_postargs=list(flags))
            except (CompileError, LinkError):
                return False
        return True

    def openmp_flags(self):
        wish = os.environ.get("HYPERSVD_OPENMP")
        probe = "#include <omp.h>\nint probe(void) { return omp_pause_resource_all(omp_pause_soft); }"
        if wish != "0" and self.compiles(probe, ["-fopenmp"]):
            return ["-fopenmp"]
        if wish == "1":
            raise CompileError("HYPERSVD_OPENMP=1, but this compiler has no OpenMP 5")
        return []

    def compile_kernel(self, source, name, flags, field):
        """An object is kept while it is newer than its source and all headers, and its flags are the same."""
        defines = [f"-DTABLE=hsvd_{name}_{field}", f"-DCOMPLEX={int(field == 'complex')}"]
        defines += [f"-DREAL_TABLE=hsvd_{name}_real"]
        flags = [*FLAGS, *KERNEL_FLAGS, *WARNINGS, *flags, *defines, *EXTRA]
        key = zlib.crc32(repr([self.compiler.compiler_so, flags]).encode())
        folder = f"build/kernels/{name}_{field}_{key:08x}"
        [target] = self.compiler.object_filenames([source], output_dir=folder)
        if self.force or newer_group([source, *HEADERS], target):
            self.compiler.compile([source], folder, include_dirs=["csrc"], extra_postargs=flags)
        return target

    def build_extensions(self):
        openmp = self.openmp_flags()
        x86 = self.compiles("#ifdef __x86_64__\nint x86;\n#else\n#error Not x86: no AVX kernels.\n#endif")
        sets = {"baseline": [], **(X86_SETS if x86 else {})}
        for extension in self.extensions:
            extension.extra_compile_args += [*FLAGS, "-O2", *openmp, *GENERATED_WARNINGS, *EXTRA]
            extension.extra_link_args += [*openmp, *EXTRA]
        native = next(extension for extension in self.extensions if extension.name == NATIVE)
        native.define_macros += [("HSVD_X86_SETS", "1")] if x86 else []

        jobs = [
            (source, *pair, field)
            for source in KERNELS
            for pair in sets.items()
            for field in ("complex", "real")
        ]
        self.parallel = os.cpu_count()
        with ThreadPoolExecutor(self.parallel) as pool:
            native.extra_objects = list(pool.map(lambda job: self.compile_kernel(*job), jobs))
        super().build_extensions()


def extension(path):
    name = ".".join(path.with_suffix("").parts[1:])
    return Extension(
        name,
        [str(path), *(RUNTIME if name == NATIVE else [])],
        include_dirs=["csrc"],
        libraries=["m"],
        depends=HEADERS + KERNELS * (name == NATIVE),
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )


setup(
    ext_modules=cythonize(
        [extension(path) for path in sorted(Path("src").rglob("*.pyx"))],
        build_dir="build/cython",
        include_path=["src"],
        compiler_directives={"language_level": 3, "cdivision": True, "auto_pickle": False, "binding": False},
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)

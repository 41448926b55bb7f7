"""Builds the compiled core. docs/development.md lists the environment variables that it reads."""

import os
import platform
import re
import shlex
import shutil
import sys
import sysconfig
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError
from setuptools.modified import newer_group

# pip runs this file before it reads which Python the package needs.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"hypersvd needs Python 3.11 or later, but this is {platform.python_version()}")

import tomllib

# A Python from python.org would compile for both of Apple's processors at once, and the AVX kernels suit only
# one.
if sys.platform == "darwin":
    os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")

SETTINGS = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["tool"]["hypersvd"]
FLAGS, KERNEL_FLAGS = SETTINGS["flags"], SETTINGS["kernel-flags"]
SMALL_FRAMES = "-Wframe-larger-than=10240"  # a call must fit a thread with a stack of 64 KB
WARNINGS = [*SETTINGS["warnings"], SMALL_FRAMES] if os.environ.get("HYPERSVD_WERROR") == "1" else []
# Cython writes comparisons in double parentheses, to which Clang objects.
GENERATED_WARNINGS = ["-Wall", "-Werror", SMALL_FRAMES, "-Wno-parentheses-equality"] if WARNINGS else []
WINDOWS = sys.platform == "win32"
EXTRA = os.environ.get("HYPERSVD_CFLAGS", "").split()
X86_SETS = {name: SETTINGS[name] for name in ("avx2", "avx512")}
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED") and platform.python_implementation() == "CPython"
HEADERS = sorted(str(path) for path in Path("csrc").rglob("*.h"))
NATIVE, THREADS = "hypersvd._core.native", "hypersvd._core.threads"

# These are compiled once, each into its module. All other C files are kernels.
PLAIN_C = {
    NATIVE: ["csrc/runtime/arena.c", "csrc/runtime/context.c", "csrc/table/dispatch.c"],
    "hypersvd._core.scheduler": ["csrc/runtime/block_cache.c"],
    THREADS: ["csrc/runtime/cores.c", "csrc/runtime/threads.c"],
}
KERNELS = sorted({path.as_posix() for path in Path("csrc").rglob("*.c")}.difference(*PLAIN_C.values()))


def clang_for_windows(msvc):
    """Clang with GCC's options. MSVC lacks the vector types, and MinGW's GCC misaligns them on the stack."""
    from distutils.unixccompiler import UnixCCompiler  # setuptools provides it

    clang = [word.strip('"') for word in shlex.split(os.environ.get("CC", "clang"), posix=False)]
    if not shutil.which(clang[0]):
        raise CompileError(
            f"hypersvd needs Clang on Windows, but {clang[0]} was not found. Install LLVM, or set CC."
        )
    compiler = UnixCCompiler()
    compiler.set_executables(compiler=clang, compiler_so=clang, linker_so=[*clang, "-shared"])
    compiler.set_include_dirs(msvc.include_dirs)
    compiler.set_library_dirs([folder for folder in msvc.library_dirs if os.path.isdir(folder)])
    return compiler


def long_description():
    """The README without its pictures and relative links, which lead nowhere on a package index."""
    text = re.sub(
        r"^!\[.*\]\((?!https?:).*\)\n+", "", Path("README.md").read_text(encoding="utf-8"), flags=re.M
    )
    return re.sub(r"\[([^][]+)\]\((?!https?:)([^)#]*)[^)]*\)", r"\1 (`\2` in the source)", text)


class BuildKernels(build_ext):
    """Compiles the kernels once for each instruction set and field, and links them all into one module."""

    def compiles(self, source, flags=(), link_flags=()):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "probe.c")
            path.write_text(source + "\n")
            try:
                objects = self.compiler.compile([str(path)], folder, extra_postargs=[*flags, *EXTRA])
                self.compiler.link_shared_object(
                    objects, f"{folder}/probe.so", extra_postargs=[*link_flags, *EXTRA]
                )
            except (CompileError, LinkError):
                return False
        return True

    def openmp_flags(self):
        """For compiling, and for linking. A Clang without a runtime of its own, as Apple's is, needs
        LLVM's."""
        wish, prefix = os.environ.get("HYPERSVD_OPENMP"), os.environ.get("HYPERSVD_LIBOMP")
        flags = ["-fopenmp"], ["-fopenmp"]
        if prefix:
            library = (
                [f"{prefix}/lib/libomp.lib"]
                if WINDOWS
                else [f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lomp"]
            )
            flags = ["-Xclang", "-fopenmp", f"-I{prefix}/include"], library
        probe = "#include <omp.h>\nint probe(void) { return omp_get_max_threads(); }"
        if wish != "0" and self.compiles(probe, *flags):
            return flags
        if wish == "1":
            raise CompileError("HYPERSVD_OPENMP=1, but this compiler has no OpenMP. See HYPERSVD_LIBOMP.")
        return [], []

    def get_libraries(self, extension):
        if WINDOWS:
            return ["python3" if STABLE_ABI else f"python{sysconfig.get_config_var('py_version_nodot')}t"]
        return [*super().get_libraries(extension), "m"]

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
        if WINDOWS:
            self.compiler = clang_for_windows(self.compiler)
        openmp, with_openmp = self.openmp_flags()
        x86 = self.compiles("#ifdef __x86_64__\nint x86;\n#else\n#error Not x86: no AVX kernels.\n#endif")
        sets = {"baseline": [], **(X86_SETS if x86 else {})}
        for extension in self.extensions:
            extension.extra_compile_args += [*FLAGS, "-O2", *openmp, *GENERATED_WARNINGS, *EXTRA]
            extension.extra_link_args += [*with_openmp, *EXTRA]
        native = next(extension for extension in self.extensions if extension.name == NATIVE)
        threads = next(extension for extension in self.extensions if extension.name == THREADS)
        threads.define_macros += [("HSVD_SERIAL_BY_CHOICE", "1")] * (os.environ.get("HYPERSVD_OPENMP") == "0")
        self.has_openmp = bool(openmp)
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
        if WINDOWS:  # whose command lines are too short for them all
            listing = Path("build/kernels/objects.txt")
            listing.write_text("\n".join(Path(name).as_posix() for name in native.extra_objects))
            native.extra_link_args.append(f"@{listing}")
            native.extra_objects = []
        super().build_extensions()

    def run(self):
        """Python on Windows does not search the path for a module's libraries, but looks beside the
        module."""
        super().run()
        if WINDOWS and self.has_openmp:
            prefix = os.environ.get("HYPERSVD_LIBOMP")
            folder = Path(prefix, "bin") if prefix else Path(shutil.which(self.compiler.compiler[0])).parent
            shutil.copy(folder / "libomp.dll", Path(self.get_ext_fullpath(THREADS)).parent)


def extension(path):
    name = ".".join(path.with_suffix("").parts[1:])
    return Extension(
        name,
        [str(path), *PLAIN_C.get(name, [])],
        include_dirs=["csrc"],
        depends=HEADERS + KERNELS * (name == NATIVE),
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )


setup(
    ext_modules=cythonize(
        [extension(path) for path in sorted(Path("src").rglob("*.pyx"))],
        build_dir="build/cython",
        include_path=["src"],
        compiler_directives={
            "language_level": 3,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
            "freethreading_compatible": not STABLE_ABI,
        },
    ),
    long_description=long_description(),
    long_description_content_type="text/markdown",
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)

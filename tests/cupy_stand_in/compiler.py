"""Build CUDA sources for the host. All that are waiting share one call of the compiler, cached on disk."""

import ctypes
import hashlib
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

COMPILER = shutil.which("g++") or shutil.which("clang++")
_HERE = Path(__file__).parent
# _FORTIFY_SOURCE forbids the jumps between stacks by which threads wait for one another.
_FLAGS = ["-std=c++17", "-O1", "-shared", "-fPIC", "-pipe", "-U_FORTIFY_SOURCE", "-fno-strict-aliasing"]
_FLAGS += ["-fno-math-errno", "-fno-exceptions"]
_FAULTS = {
    1: "threads of one block disagree about a barrier or a shuffle",
    2: "too many threads for the kernel",
}

_waiting = []


class Build:
    def __init__(self, code, name, types):
        self.symbol = "kernel_" + _digest(code)
        self._waits = "__syncthreads" in code or "__shfl" in code
        arguments = ", ".join(f"*({kind}*)(arguments + {8 * n})" for n, kind in enumerate(types))
        bound = "THREADS" if "__launch_bounds__(THREADS)" in code else "1024"
        self.text = f"""
            namespace of_{self.symbol} {{
            #define {name} {self.symbol}_body
            {code}
            extern "C" const int {self.symbol}_bound = {bound};
            extern "C" void {self.symbol}(Place* now, char* arguments) {{ place = now; {name}({arguments}); }}
            #undef {name}
            }}"""
        self.path = _folder() / f"{self.symbol}.so"
        self._entry = None

    def launch(self, grid, block, arguments, turn):
        if self._entry is None:
            self._load()
        sizes = (ctypes.c_uint * 6)(*grid, *block)
        if fault := _scheduler()(self._entry, arguments, sizes, self._bound, self._waits, turn):
            raise RuntimeError(_FAULTS[fault])

    def _load(self):
        if not self.path.exists():
            others = [build for build in _waiting if not build.path.exists()]
            builds = {build.path: build.text for build in (self, *others)}
            _waiting.clear()
            _compile("\n".join(['#include "cuda_on_host.h"', *builds.values()]), list(builds))
        library = ctypes.CDLL(str(self.path))
        self._entry, self._bound = library[self.symbol], ctypes.c_int.in_dll(library, f"{self.symbol}_bound")


def request(code, name, types):
    _waiting.append(build := Build(code, name, types))
    return build


@cache
def _folder():
    """One for each version of the stand-in's own code."""
    own = [(_HERE / name).read_text() for name in ("cuda_on_host.h", "scheduler.cpp", "compiler.py")]
    folder = user_cache_path("sohx") / "stand-in" / _digest("".join([*own, os.uname().machine]))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="sohx-stand-in-"))
    return folder


@cache
def _scheduler():
    path = _folder() / "scheduler.so"
    if not path.exists():
        _compile('#include "scheduler.cpp"', [path])
    return ctypes.PyDLL(str(path)).run_grid  # it has global state, so it keeps the interpreter's lock


def _compile(text, paths):
    if COMPILER is None:
        raise RuntimeError("the stand-in for CuPy needs g++ or clang++")
    with tempfile.TemporaryDirectory(dir=_folder()) as scratch:
        library = Path(scratch) / "library.so"
        command = [COMPILER, *_FLAGS, f"-I{_HERE}", "-x", "c++", "-", "-o", str(library)]
        done = subprocess.run(command, input=text, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"a kernel does not compile:\n{done.stderr[:4000]}")
        # A link appears whole or not at all, so test processes can share the folder.
        for path in paths:
            os.link(library, Path(scratch) / path.name)
            os.replace(Path(scratch) / path.name, path)


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:24]

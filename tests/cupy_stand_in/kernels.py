"""RawKernel. CuPy passes the bytes of each argument unchecked, so a wrong type would be a wrong result."""

import math
import re
import struct
import weakref
from functools import partial

import numpy as np

from . import compiler
from .arrays import ndarray, on_device
from .machine import MACHINE

_DTYPES = {"double": np.float64, "float": np.float32, "int": np.int32, "unsigned": np.uint32}
_SLOTS = {"double": "d", "float": "f4x", "int": "i4x", "unsigned": "I4x"}
_MOST_ARGUMENT_BYTES = 32_764
_LARGEST_GRID, _LARGEST_BLOCK = (2**31 - 1, 65_535, 65_535), (1024, 1024, 64)


class RawKernel:
    def __init__(self, code, name, options=(), backend="nvrtc"):
        if options != () or backend != "nvrtc":
            raise NotImplementedError("the stand-in, and the test with NVRTC, know only the default options")
        found = re.search(rf'extern "C" __global__ void (__launch_bounds__\(\w+\) )?{name}\(([^)]*)\)', code)
        if found is None:
            raise ValueError(f"CUDA_ERROR_NOT_FOUND: the source has no kernel named {name}")
        self._declarations = [text.strip() for text in found[2].split(",")]
        types = [text.replace("__restrict__", "").rsplit(None, 1)[0].strip() for text in self._declarations]
        self._kinds = [(np.dtype(_DTYPES[t.removeprefix("const ").rstrip("*")]), "*" in t) for t in types]
        self._restricted = [n for n, text in enumerate(self._declarations) if "__restrict__" in text]
        self._packing = struct.Struct("=" + "".join("Q" if "*" in t else _SLOTS[t] for t in types))
        if self._packing.size > _MOST_ARGUMENT_BYTES:
            raise ValueError("formal parameter space overflowed")
        self._has_run = False
        self._build = compiler.request(code, name, types)
        MACHINE.counts["compiled"] += 1
        MACHINE.sources.add(code)

    def __call__(self, grid, block, args, *, shared_mem=0):
        grid, block = _dimensions(grid, _LARGEST_GRID), _dimensions(block, _LARGEST_BLOCK)
        if math.prod(block) > 1024 or shared_mem:
            raise ValueError("CUDA_ERROR_INVALID_VALUE")
        if not isinstance(args, tuple) or len(args) != len(self._kinds):
            raise TypeError(f"the kernel takes a tuple of {len(self._kinds)} arguments")
        words = list(map(_word, args, self._kinds, self._declarations))
        if len({words[n] for n in self._restricted}) < len(self._restricted):
            raise ValueError("two __restrict__ arguments are one array")
        run = partial(self._run, grid, block, self._packing.pack(*words))
        if MACHINE.stream is None:
            MACHINE.counts["launches"] += 1
            run()
        elif MACHINE.recording and self._has_run:
            # A graph holds bare addresses, and does not keep their arrays alive.
            used = [weakref.ref(arg._allocation) for arg in args if isinstance(arg, ndarray)]
            MACHINE.recording._runs.append(partial(run, used))
        else:
            raise RuntimeError("a kernel is run, or first compiled, on a stream that is meant for capture")

    def _run(self, grid, block, packed, used=()):
        if any(allocation() is None for allocation in used):
            raise RuntimeError("a graph uses memory that has been freed")
        self._has_run = True
        MACHINE.counts["kernels"] += 1
        # Each launch runs its blocks and threads in another order, as a GPU may.
        self._build.launch(grid, block, packed, MACHINE.counts["kernels"])


def _dimensions(sizes, largest):
    if not isinstance(sizes, tuple) or not 1 <= len(sizes) <= 3:
        raise TypeError("grid and block must be tuples of up to three sizes")
    if not all(1 <= size <= most for size, most in zip(sizes, largest, strict=False)):
        raise ValueError(f"CUDA_ERROR_INVALID_VALUE: {sizes}")
    return (*sizes, 1, 1)[:3]


def _word(argument, kind, declaration):
    dtype, pointer = kind
    if pointer:
        values = on_device(argument)
        if values.dtype == dtype and values.flags.c_contiguous:
            return argument._address
    elif type(argument) is dtype.type or (type(argument) is float and dtype == np.float64):
        return argument
    raise TypeError(f"{declaration!r} would misread this {type(argument).__name__}")

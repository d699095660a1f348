"""A strict stand-in for cupy and cupyx, whose kernels run the generated CUDA source on the host.

It has only what sohx uses, under CuPy's own signatures, and refuses whatever CuPy refuses or would get wrong.
"""

import sys
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

import pytest

from . import arrays, kernels, machine, sparse
from .compiler import COMPILER

# What each module holds. test_real_cupy.py holds all of it against the real package.
CONTENTS = {
    "cupy": [
        arrays.ndarray,
        arrays.zeros,
        arrays.asarray,
        arrays.asnumpy,
        kernels.RawKernel,
        machine.get_default_memory_pool,
    ],
    "cupy.cuda": [machine.Device, machine.Stream, machine.Graph, machine.MemoryPool],
    "cupy.cuda.memory": [machine.OutOfMemoryError],
    "cupy.cuda.runtime": [machine.CUDARuntimeError, machine.getDeviceCount, machine.memGetInfo],
    "cupyx": [],
    "cupyx.scipy": [],
    "cupyx.scipy.sparse": [sparse.csr_matrix],
}


@cache
def modules():
    found = {}
    for name, contents in CONTENTS.items():
        module = found[name] = module_from_spec(ModuleSpec(name, None, is_package=True))
        vars(module).update({item.__name__: item for item in contents})
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(found[parent], child, module)
    found["cupy"].__version__ = "14.0.0"
    return found


def has_gpu() -> bool:
    """Whether `import cupy` gives the real package, and that finds a GPU."""
    try:
        import cupy

        return cupy is not modules()["cupy"] and cupy.cuda.runtime.getDeviceCount() > 0
    except (ImportError, RuntimeError):
        return False


def install() -> bool:
    """Put the stand-in in sys.modules unless there is a real GPU, and say whether it is there."""
    if has_gpu():
        return False
    sys.modules.update(modules())
    return True


@contextmanager
def installed():
    """The stand-in, GPU or not, for the length of a block. Yields the machine that it pretends to be."""
    if COMPILER is None:
        pytest.skip("the stand-in for CuPy needs g++ or clang++")
    with pytest.MonkeyPatch.context() as patch:
        for name, module in modules().items():
            patch.setitem(sys.modules, name, module)
        yield machine.MACHINE

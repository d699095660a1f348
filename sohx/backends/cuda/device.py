"""One GPU. Every call to CuPy is made here."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

from sohx.arguments import integer
from sohx.errors import BackendError
from sohx.machine.cache import lend_folder
from sohx.machine.ranks import world

OLDEST_CUPY = 14
KERNEL_NAME = "sohx_kernel"
_INSTALL = "pip install 'cupy-cuda12x[ctk]>=14' (cupy-cuda13x for CUDA 13)"

Kernel = Callable[[tuple[int, ...], tuple[int, ...], tuple[Any, ...]], None]


class Device:
    """The GPU of that `number`. With None: CuPy's current one, or under MPI one per rank in turn."""

    def __init__(self, number: int | None) -> None:
        self.cupy = cupy = _import_cupy()
        count, ranks = count_devices(), world()
        if number is not None:
            number = integer("device", number, at_least=0)
            if number >= count:
                raise BackendError(f"device: there is no GPU {number}; CUDA finds {count}, numbered from 0")
        elif ranks.size > 1:
            number = ranks.place_on_this_machine % count
        self._handle = cupy.cuda.Device(number)
        self.number: int = self._handle.id
        # A scheduler that shows a rank just one GPU has most likely set it aside for that rank.
        alone = count == 1 and "CUDA_VISIBLE_DEVICES" in os.environ
        self.sharing_ranks = 1 if alone else -(-ranks.on_this_machine // count)
        self._require("compile a kernel (it needs NVRTC and the CUDA headers)", self._try_kernel)

    def use(self) -> None:
        """Make this the current GPU, which CUDA keeps for each thread."""
        self._handle.use()

    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> Any:
        cupy = self.cupy
        self.use()
        try:
            return cupy.zeros(shape, dtype=dtype)
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise BackendError(
                f"grid: GPU {self.number} has run out of memory ({error}). Use fewer cells, "
                "dtype='float32', or more GPUs with MPI."
            ) from error

    def upload(self, array: np.ndarray) -> Any:
        cupy = self.cupy
        self.use()
        return cupy.asarray(array, blocking=True)  # the caller is free to change its array afterwards

    def download(self, array: Any) -> np.ndarray:
        cupy = self.cupy
        self.use()
        return cupy.asnumpy(array)

    def kernel(self, source: str) -> Kernel:
        """What launches `source`. CuPy compiles it at the first launch, and keeps the binary on disk."""
        return _kernel(self.cupy, source)

    def record(self, launches: Callable[[], None]) -> Callable[[], None]:
        """What runs the launches, with their present arguments, as one CUDA graph."""
        cupy = self.cupy
        with cupy.cuda.Stream(non_blocking=True) as stream:
            stream.begin_capture()
            try:
                launches()
            finally:
                graph = stream.end_capture()
        return graph.launch

    def matrix(self, data: np.ndarray, offsets: list[int]) -> Any:
        """A square matrix from its diagonals. CuPy would convert any format but CSR anew for each product."""
        import cupyx.scipy.sparse

        rows = scipy.sparse.dia_array((data, offsets), shape=(data.shape[1],) * 2).tocsr()
        rows.sum_duplicates()
        self.use()
        return cupyx.scipy.sparse.csr_matrix(rows)

    def require_sparse(self) -> None:
        self._require("multiply by a sparse matrix (it needs cuSPARSE)", self._try_product)

    def free_memory(self) -> int:
        """What CUDA has left, and what CuPy's pool holds unused."""
        cupy = self.cupy
        self.use()
        return int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())

    def _require(self, what: str, attempt: Callable[[], None]) -> None:
        """CuPy loads each CUDA library at its first use, which would otherwise fail in mid-run."""
        try:
            self.use()
            attempt()
        except Exception as error:
            raise BackendError(
                f"backend 'cupy': CuPy cannot {what} on GPU {self.number}: {error}. "
                f"Install the CUDA Toolkit, or its libraries with {_INSTALL}."
            ) from error

    def _try_kernel(self) -> None:
        self.kernel(f'extern "C" __global__ void {KERNEL_NAME}(int unused) {{}}')((1,), (1,), (np.int32(0),))

    def _try_product(self) -> None:
        ones = np.ones((1, 2), dtype=np.float32)
        self.matrix(ones, [0]) @ self.upload(ones[0])


@cache
def _kernel(cupy: Any, source: str) -> Kernel:
    return cupy.RawKernel(source, KERNEL_NAME)


def _import_cupy() -> Any:
    lend_folder("CUPY_CACHE_DIR", "cupy")
    try:
        import cupy
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        cause = "is not installed" if absent else f"does not load ({str(error).strip()})"
        raise BackendError(
            f"backend 'cupy' needs CuPy, which {cause}. Run {_INSTALL}, or use backend 'numba'."
        ) from error
    if int(cupy.__version__.split(".")[0]) < OLDEST_CUPY:
        raise BackendError(
            f"backend 'cupy' needs CuPy {OLDEST_CUPY} or later, but {cupy.__version__} is installed. "
            f"Run {_INSTALL}."
        )
    return cupy


def count_devices() -> int:
    cupy = _import_cupy()
    try:
        count, cause = cupy.cuda.runtime.getDeviceCount(), ""
    except cupy.cuda.runtime.CUDARuntimeError as error:
        count, cause = 0, f" ({error})"
    if not count:
        raise BackendError(
            f"backend 'cupy' needs an NVIDIA GPU and its driver, but CUDA finds no GPU{cause}. "
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES, or use backend 'numba'."
        )
    return count

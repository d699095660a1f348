"""NumPy for the kernels, scipy.sparse for the elliptic operator."""

import array_api_compat.numpy
import numpy as np
import scipy.sparse

from sohx.backends.base import Backend, Program
from sohx.backends.eager import ArrayApiBackend
from sohx.backends.sparse import SparseProducts
from sohx.backends.ufuncs import Buffers, Replay
from sohx.stencils.kernels import Fill, Launch, Operation
from sohx.stencils.laplacian import Laplacian
from sohx.stencils.storage import Field, Inline


class NumpyBackend(ArrayApiBackend):
    """Needs no compiler. One object serves one Python thread at a time, as its kernels share scratch."""

    traces = True
    take, put = Backend.take, Backend.put

    def __init__(self) -> None:
        super().__init__(array_api_compat.numpy)
        self.name = "numpy"
        self._sparse = SparseProducts(self, _assemble)
        self._buffers = Buffers()

    def product(
        self, operator: Laplacian, u: Field, *, krylov: bool = False
    ) -> tuple[list[Operation], Field | Inline]:
        if operator.links is None and not krylov:  # equal weights need not be read from a matrix
            return super().product(operator, u)
        return self._sparse.product(operator, u)

    def to_host(self, array: np.ndarray) -> np.ndarray:
        return array

    def _launcher(self, launch: Launch) -> Program:
        return Replay(launch, self._buffers)

    def _fillers(self, fill: Fill) -> list[Program]:
        """Where all lines are plain copies, as in the solver, they are one gather."""
        field = fill.field
        if not all(line.factor == 1 and line.given is None and line.high == np.inf for line in fill.lines):
            return super()._fillers(fill)
        cells = np.arange(field.data.size)
        origins = Field(field.layout, cells.dtype, cells.reshape(field.layout.shape).copy())
        for step in super()._fillers(Fill(origins, fill.lines)):
            step()
        ghosts = np.flatnonzero(origins.data.ravel() != cells)
        sources = origins.data.ravel()[ghosts]

        def gather() -> None:
            flat = field.data.reshape(-1)
            flat[ghosts] = flat[sources]

        return [gather]


def _assemble(data: np.ndarray, offsets: list[int]) -> scipy.sparse.dia_array:
    return scipy.sparse.dia_array((data, offsets), shape=(data.shape[1],) * 2)

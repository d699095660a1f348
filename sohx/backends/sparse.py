"""The elliptic operator as a sparse matrix, for scipy.sparse and cupyx.scipy.sparse alike."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sohx.backends.base import Backend
from sohx.stencils.kernels import Operation
from sohx.stencils.laplacian import Laplacian
from sohx.stencils.storage import Field, Inline


class SparseProducts:
    """Multiplies fields by operators. `assemble(data, offsets)` makes a matrix from host diagonals."""

    def __init__(self, backend: Backend, assemble: Callable[[np.ndarray, list[int]], Any]) -> None:
        self.backend, self.assemble = backend, assemble
        self.prepared: WeakKeyDictionary[Laplacian, dict[np.dtype, tuple[Any, Field]]] = WeakKeyDictionary()

    def product(self, operator: Laplacian, u: Field) -> tuple[list[Operation], Field | Inline]:
        """As `Backend.product`. All products of one operator share the field that holds the result."""
        if operator.changes:  # a matrix would have to be assembled for each solve
            return Backend.product(self.backend, operator, u)
        backend, by_dtype = self.backend, self.prepared.setdefault(operator, {})
        if u.dtype not in by_dtype:
            links = [backend.to_host(link.data) for link in operator.links or ()]
            data, offsets = operator.diagonals(links or [np.ones(u.layout.shape)] * len(operator.scales))
            by_dtype[u.dtype] = self.assemble(data.astype(u.dtype), offsets), backend.field(u.layout, u.dtype)
        matrix, result = by_dtype[u.dtype]

        def multiply() -> None:
            result.data = (matrix @ u.data.reshape(-1)).reshape(u.layout.shape)

        return [multiply], result

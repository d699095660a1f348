"""cupyx.scipy.sparse, as far as the product of a CSR matrix and a vector."""

import scipy.sparse

from .arrays import asarray, on_device, zeros
from .machine import MACHINE


class csr_matrix:
    def __init__(self, arg1, shape=None, dtype=None, copy=False):
        if not scipy.sparse.issparse(arg1) or shape is not None:
            raise TypeError("the stand-in makes a matrix only from one of SciPy's")
        self._host = scipy.sparse.csr_array(arg1, dtype=dtype, copy=True)
        self._parts = [asarray(part) for part in (self._host.data, self._host.indices, self._host.indptr)]

    def __matmul__(self, other):
        entries, vector = on_device(self._parts[0]), on_device(other)
        if vector.ndim != 1 or vector.dtype != entries.dtype or not vector.flags.c_contiguous:
            raise TypeError("CuPy would copy the matrix or the vector for each product")
        result = zeros(self._host.shape[0], vector.dtype)
        on_device(result)[:] = self._host @ vector
        MACHINE.counts["products"] += 1
        return result

"""Fields as compiled loops address them."""

import numpy as np

from sohx.stencils.storage import Field, Layout

_SLACK = 128  # cells before and after a field, which lanes outside the region may read


class NativeField(Field):
    """A field whose address kernels look up as they start, so that `swap` needs no new tables."""

    _made = 0

    def __init__(self, layout: Layout, dtype: np.dtype) -> None:
        size = layout.shape[0] * layout.shape[1]
        block = np.zeros(size + 2 * _SLACK + 4096 // dtype.itemsize, dtype=dtype)
        # Each field starts at another cache line of the page, or all would compete for the same cache sets.
        NativeField._made += 1
        offset = (NativeField._made * 7 * 64 - block.ctypes.data) % 4096 // dtype.itemsize + _SLACK
        super().__init__(layout, dtype, block[offset : offset + size].reshape(layout.shape))
        self.origin = np.array([self.data[layout.top :, layout.left :].ctypes.data], dtype=np.int64)

    def swap(self, other: Field) -> None:
        assert isinstance(other, NativeField)
        super().swap(other)
        self.origin[0], other.origin[0] = other.origin[0], self.origin[0]

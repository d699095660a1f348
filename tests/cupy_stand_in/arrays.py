"""Device arrays. They have no arithmetic: on a GPU, each operator would be a launch of its own."""

import math

import numpy as np

from .machine import MACHINE, OutOfMemoryError

_MARGIN = 2048


class _Allocation:
    """Zeros between two margins of NaN, so that a stray read spoils the result and a stray write is found."""

    def __init__(self, size):
        if size > MACHINE.memory // 1000 and size > MACHINE.free_bytes():
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        self.size, self.device = size, MACHINE.current
        self._all = np.full(size + 2 * _MARGIN, 0xFF, dtype=np.uint8)
        self.bytes = self._all[_MARGIN:-_MARGIN]
        self.bytes[:] = 0
        MACHINE.allocations.add(self)

    def intact(self):
        return (self._all[:_MARGIN] == 0xFF).all() and (self._all[-_MARGIN:] == 0xFF).all()


class ndarray:
    __array_ufunc__ = None
    __iter__ = None

    def __init__(self, values, allocation):
        self._values, self._allocation, self._address = values, allocation, values.ctypes.data

    @property
    def shape(self):
        return self._values.shape

    @property
    def dtype(self):
        return self._values.dtype

    def reshape(self, *shape, order="C"):
        return ndarray(self._values.reshape(*shape, order=order, copy=False), self._allocation)

    def __getitem__(self, index):
        return ndarray(self._values[_slices(index)], self._allocation)

    def __setitem__(self, index, value):
        on_device(self)[_slices(index)] = value if isinstance(value, int | float) else on_device(value)
        _outside_capture()
        MACHINE.counts.update(launches=1, kernels=1)

    def take(self, indices, axis=None, out=None):
        values = on_device(self).take(on_device(indices), axis, out)
        taken = zeros(values.shape, values.dtype)
        taken._values[...] = values
        MACHINE.counts.update(launches=1, kernels=1)
        return taken

    def put(self, indices, values, mode="wrap"):
        on_device(self).put(on_device(indices), on_device(values), mode)
        _outside_capture()
        MACHINE.counts.update(launches=1, kernels=1)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __bool__(self):
        raise TypeError("the truth of a device array is a hidden sync")


def on_device(array):
    """The values of an array that the current device may use."""
    if not isinstance(array, ndarray):
        raise TypeError(f"Unsupported type {type(array)}")
    if array._allocation.device != MACHINE.current:
        raise ValueError(f"the array is on device {array._allocation.device}, not on {MACHINE.current}")
    return array._values


def _outside_capture():
    if MACHINE.stream is not None:
        raise RuntimeError("the stand-in captures only raw kernels")


def _slices(index):
    if not all(isinstance(part, slice) or part is ... for part in np.index_exp[index]):
        raise IndexError("the stand-in takes only slices")
    return index


def zeros(shape, dtype=float, order="C"):
    _outside_capture()
    dtype = np.dtype(dtype)
    if dtype.kind not in "biuf":
        raise ValueError(f"Unsupported dtype {dtype}")
    allocation = _Allocation(math.prod(np.atleast_1d(shape).tolist()) * dtype.itemsize)
    return ndarray(allocation.bytes.view(dtype).reshape(shape, order=order), allocation)


def asarray(a, dtype=None, order=None, *, copy=None, blocking=False):
    if not isinstance(a, np.ndarray) or copy is False:
        raise TypeError("the stand-in's asarray only copies NumPy arrays to the device")
    array = zeros(a.shape, dtype or a.dtype, order or ("F" if np.isfortran(a) else "C"))
    array._values[...] = a
    MACHINE.counts.update(uploads=1, bytes=array._values.nbytes, syncs=int(blocking))
    return array


def asnumpy(a, stream=None, order="C", out=None, *, blocking=True):
    if stream is not None or out is not None or not blocking:
        raise NotImplementedError("the stand-in only makes blocking copies")
    _outside_capture()
    values = on_device(a)
    gathers = int(not values.flags.forc)  # CuPy first packs a strided view, with a kernel
    MACHINE.counts.update(downloads=1, bytes=values.nbytes, syncs=1, launches=gathers, kernels=gathers)
    return values.copy(order)

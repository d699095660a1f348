"""The pretended GPUs, and the count of all that is asked of them."""

from collections import Counter
from contextlib import contextmanager
from weakref import WeakSet


class Machine:
    """Counts `launches` by the host, the `kernels` that they run, sparse `products`, `syncs`, `uploads`,
    `downloads`, their `bytes`, and the kernels `compiled`.
    """

    def __init__(self):
        self.devices, self.current = 1, 0
        self.memory, self.pooled = 8 << 30, 0
        self.counts = Counter()
        self.allocations = WeakSet()
        self.sources = set()
        self.stream = None

    @contextmanager
    def counting(self):
        """Yields a counter that, after the block, holds what the block did."""
        before, during = self.counts.copy(), Counter()
        yield during
        during.update(self.counts - before)

    @property
    def recording(self):
        """The launches of the capture that is under way, if any."""
        return self.stream and self.stream._captured

    def free_bytes(self):
        return self.memory - sum(block.size for block in self.allocations if block.device == self.current)

    def check_margins(self):
        assert all(block.intact() for block in self.allocations), "a kernel wrote outside an array"


MACHINE = Machine()


class CUDARuntimeError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


def getDeviceCount():
    if not MACHINE.devices:
        raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
    return MACHINE.devices


def memGetInfo():
    return MACHINE.free_bytes() - MACHINE.pooled, MACHINE.memory


class Device:
    id = None

    def __init__(self, device=None):
        self.id = MACHINE.current if device is None else int(device)

    def use(self):
        if not 0 <= self.id < MACHINE.devices:
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        MACHINE.current = self.id
        return self


class Stream:
    """Good only for capture: work on a second stream would race with that on the default one."""

    def __init__(self, null=False, non_blocking=False, ptds=False):
        if null or ptds or not non_blocking:
            raise CUDARuntimeError("cudaErrorStreamCaptureImplicit")
        self._captured = None

    def __enter__(self):
        MACHINE.stream = self
        return self

    def __exit__(self, *args):
        MACHINE.stream = None

    def begin_capture(self, mode=None):
        self._captured = Graph()

    def end_capture(self):
        graph, self._captured = self._captured, None
        return graph


class Graph:
    def __init__(self, *args, **kwargs):
        self._runs, self._device = [], MACHINE.current

    def launch(self, stream=None):
        if stream is not None or MACHINE.stream is not None or self._device != MACHINE.current:
            raise CUDARuntimeError("the graph is launched on another stream or device than the fields' own")
        MACHINE.counts["launches"] += 1
        for run in self._runs:
            run()


class MemoryPool:
    def free_bytes(self):
        return MACHINE.pooled


def get_default_memory_pool():
    return MemoryPool()

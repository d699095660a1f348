"""A stand-in that accepted more than CuPy would hide the very faults that it is there to find."""

import sys

import cupy_stand_in as stand_in
import numpy as np
import pytest

SCALE = """extern "C" __global__ void scale(float* x, float by, int n) {
    if (threadIdx.x < n) x[threadIdx.x] *= by;
}"""
# Each warp reads what the other has written, which takes a barrier.
TRADE = """extern "C" __global__ void trade(int* x) {
    __shared__ int offered[64];
    offered[threadIdx.x] = __shfl_xor_sync(~0u, x[threadIdx.x], 1);
    BARRIER;
    x[threadIdx.x] = offered[threadIdx.x ^ 32];
}"""


@pytest.fixture
def cupy(machine):
    return sys.modules["cupy"]


def test_device_and_host_arrays_do_not_mix(cupy):
    device, host = cupy.zeros(3), np.zeros(3)
    for mistake in (
        lambda: np.asarray(device),
        lambda: np.sqrt(device),
        lambda: host + device,
        lambda: device + host,
        lambda: host.__setitem__(..., device),
        lambda: device.__setitem__(..., host),
        lambda: float(device[:1]),
        lambda: bool(device[:1]),
        lambda: cupy.zeros(3, device="cpu"),
    ):
        with pytest.raises(TypeError):
            mistake()


def test_a_kernel_runs_its_source_and_checks_its_arguments(cupy):
    kernel, x = cupy.RawKernel(SCALE, "scale"), cupy.asarray(np.ones(4, dtype=np.float32))
    by, n = np.float32(3), np.int32(2)
    kernel((1,), (32,), (x, by, n))
    assert cupy.asnumpy(x).tolist() == [3, 3, 1, 1]
    host, doubles = np.ones(4, dtype=np.float32), cupy.zeros(4)
    for arguments in ((x, 3.0, n), (x, by, 2), (host, by, n), (doubles, by, n), (x[::2], by, n), (x, by)):
        with pytest.raises(TypeError):
            kernel((1,), (32,), arguments)
    for grid, block in (((0,), (32,)), ((1, 70_000), (32,)), ((1,), (64, 32))):
        with pytest.raises(ValueError, match="INVALID_VALUE"):
            kernel(grid, block, (x, by, n))


def test_a_stray_write_is_found(cupy, machine):
    x = cupy.zeros(4, np.int32)
    cupy.RawKernel('extern "C" __global__ void stray(int* x) { x[4] = 0; }', "stray")((1,), (1,), (x,))
    with pytest.raises(AssertionError, match="outside an array"):
        machine.check_margins()
    machine.allocations.discard(x._allocation)


def test_barriers_matter(cupy):
    def traded(barrier):
        x = cupy.asarray(np.arange(64, dtype=np.int32))
        cupy.RawKernel(TRADE.replace("BARRIER", barrier), "trade")((1,), (64,), (x,))
        return (cupy.asnumpy(x) == np.arange(64) ^ 33).all()

    with pytest.raises(RuntimeError, match="disagree about a barrier"):
        traded("if (threadIdx.x) __syncthreads()")
    assert traded("__syncthreads()")
    assert not traded("")


def test_the_stand_in_leaves_no_trace():
    before = {name: sys.modules.get(name) for name in stand_in.CONTENTS}
    with stand_in.installed():
        assert sys.modules["cupy"] is stand_in.modules()["cupy"]
    assert before == {name: sys.modules.get(name) for name in stand_in.CONTENTS}

"""Generated kernels one at a time: formulas, totals, ghost cells, swaps and graphs."""

import math

import numpy as np
import pytest

from sohx.backends import get_backend
from sohx.machine.ranks import Ranks
from sohx.space.slab import Edge, Slab
from sohx.stencils.kernels import Fill, GhostLine, Launch
from sohx.stencils.storage import GHOSTS, Parameter, Region
from sohx.stencils.tracing import UNARY_FUNCTIONS

DTYPES = [np.dtype("float64"), np.dtype("float32")]


def mesh_of(backend, ny, nx, dtype=DTYPES[0], periodic=(True, True), **options):
    return Slab(backend, Ranks(), dtype, nx, [0, ny], periodic[: 1 + (ny > 1)], **options)


def field_of(slab, values, region=None):
    field = slab.field()
    slab.backend.write(field, values, region)
    return field


def formulas(xp, a, b, p):
    return [
        *(getattr(xp, name)(a) for name in UNARY_FUNCTIONS),
        a**b + a**1.7,
        -a / b - 0.3 * p,
        xp.where((a < b) & ~(a >= 1.5) | (a == b), a, -math.inf),
        xp.astype((a <= b) != (b > 1), a.dtype),
        xp.maximum(a, 1.1) * xp.minimum(a, b),
        xp.astype(xp.astype(a, xp.float32), a.dtype) - a,
        xp.maximum(xp.sqrt(a - 1), 0.25) + xp.minimum(xp.sqrt(b - 1), 0.25),
    ]


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_operation_means_what_it_does_in_numpy(gpu, dtype):
    slab, parameter = mesh_of(gpu, 5, 37, dtype), Parameter(0.7)
    a, b = np.random.default_rng(0).uniform(0.2, 2, (2, 5, 37)).astype(dtype)
    with np.errstate(invalid="ignore"):
        expected = formulas(np, a, b, 0.7)
    sources, results = [field_of(slab, a), field_of(slab, b), parameter], [slab.field() for _ in expected]

    def kernel(cell):
        for field, value in zip(results, formulas(cell.xp, *(cell[s] for s in sources)), strict=True):
            cell[field] = value

    gpu.program(slab.launch(kernel))()
    for field, values in zip(results, expected, strict=True):
        np.testing.assert_allclose(gpu.read(field), values, rtol=16 * np.finfo(dtype).eps)


def totals_of(gpu, values):
    slab = mesh_of(gpu, *values.shape, values.dtype)
    field, totals = field_of(slab, values), gpu.totals(sum="sum", negated="sum", again="sum", max="max")

    def kernel(cell):
        cell.reduce(totals["sum"], cell[field])
        cell.reduce(totals["negated"], -cell[field])
        cell.reduce(totals["again"], cell[field])
        cell.reduce(totals["max"], cell[field])

    program = gpu.program(slab.launch(kernel))

    def run():
        program()
        return totals.read()

    return run


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 700), (3, 2), (75, 131)])
def test_totals_are_right_and_the_same_every_time(gpu, shape, dtype):
    values = -np.random.default_rng(1).lognormal(0, 3, shape).astype(dtype)
    run = totals_of(gpu, values)
    first = run()
    assert first["sum"] == pytest.approx(math.fsum(values.ravel()), rel=8 * float(np.finfo(dtype).eps))
    assert first["sum"] == -first["negated"] == first["again"]
    assert first["max"] == values.max()
    assert [run() for _ in range(4)] == [first] * 4


def test_on_a_large_grid_threads_take_several_rows(gpu):
    values = np.random.default_rng(2).integers(0, 1000, (33_001, 3)).astype(float)
    found = totals_of(gpu, values)()
    assert (found["sum"], found["max"]) == (values.sum(), values.max())


@pytest.mark.parametrize("place", [(0, 0), (9, 31), (19, 69)])
def test_no_total_drops_a_nan(gpu, place):
    values = np.ones((20, 70))
    values[10, 40], values[place] = np.inf, np.nan
    assert all(map(math.isnan, totals_of(gpu, values)().values()))


def random_edges(random, ny, nx):
    def edge(length):
        given = Edge(mirror=False, factor=0.0, given=random.normal(size=length))
        options = [None, Edge(), Edge(factor=-1.0), Edge(mirror=False, high=0.3), given]
        return options[random.integers(len(options))]

    return [[edge(length), edge(length)] for length in (ny, nx + 2 * GHOSTS)]


def after_fills(backend, seed, shape, dtype, fused):
    """Two fields of noise, ghosts included, after their cells are doubled and random rules fill them."""
    random = np.random.default_rng(seed)
    periodic, crossed = (random.random((2, 2)) < 0.3).tolist()
    slab = mesh_of(backend, *shape, dtype, periodic, crossed=crossed)
    padded = slab.region(GHOSTS)
    fields = [field_of(slab, random.normal(size=padded.shape), padded) for _ in range(2)]

    def double(cell):
        for field in fields:
            cell[field] = 2 * cell[field]

    fills = slab.fill({field: random_edges(random, *shape) for field in fields}, random.integers(1, 3))
    for steps in [[slab.launch(double), fills]] if fused else [slab.launch(double), fills]:
        backend.program(steps)()
    return [backend.read(field, padded) for field in fields]


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 1), (3, 3), (4, 2), (5, 4), (11, 70)])
def test_ghosts_and_corners_are_those_of_numpy(gpu, shape, fused):
    reference = get_backend("numpy")
    for seed in range(24):
        found, expected = (after_fills(b, seed, shape, DTYPES[seed % 2], fused) for b in (gpu, reference))
        np.testing.assert_array_equal(found, expected, err_msg=f"seed {seed}")


def test_two_fills_of_a_field_keep_their_order(gpu):
    slab = mesh_of(gpu, 1, 5)
    field = slab.field()
    fills = [Fill(field, (GhostLine(0, -1, 0, factor),)) for factor in (2.0, 3.0, 4.0)]
    gpu.program([slab.launch(lambda cell: cell.__setitem__(field, 1.0)), fills])()
    assert gpu.read(field, Region(0, 1, -1, 0)) == 4


def test_a_ghost_of_an_inner_line_is_refused(gpu):
    with pytest.raises(ValueError, match="outer 2 lines"):
        gpu.program(Fill(mesh_of(gpu, 1, 9).field(), (GhostLine(0, -1, 4),)))


def test_a_launch_writes_its_region_and_nothing_else(gpu):
    slab, region = mesh_of(gpu, 9, 40), Region(-1, 8, -2, 33)
    field = slab.field()
    gpu.program(Launch(lambda cell: cell.__setitem__(field, 3.0), slab.layout, region, slab.dtype))()
    expected = np.zeros(slab.layout.shape)
    expected[slab.layout.window(region)] = 3
    np.testing.assert_array_equal(gpu.to_host(field.data), expected)


def test_programs_follow_swaps_parameters_and_totals(gpu):
    """The three launches with no parameter make a graph."""
    slab, scale, totals = mesh_of(gpu, 4, 5), Parameter(), gpu.totals(sum="sum")
    field, other = slab.field(), field_of(slab, np.ones((4, 5)))

    def add_one(cell):
        cell[field] = cell[field] + 1
        cell.reduce(totals["sum"], cell[field])

    def add_scaled_sum(cell):
        cell[field] = cell[field] + cell[scale] * cell[totals["sum"]]

    program = gpu.program([[slab.launch(add_one)] * 3, slab.launch(add_scaled_sum)])
    value, other_value = 0, 1
    for turn in range(8):
        scale.value = turn
        program()
        value = value + 3 + turn * 20 * (value + 2)
        assert (gpu.read(field) == value).all() and (gpu.read(other) == other_value).all()
        if turn in (2, 4):
            field.swap(other)
            value, other_value = other_value, value

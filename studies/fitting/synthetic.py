"""Cases with known values, and the noisy data that they give."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

import sohx

HERD = """\
# Waves in a herd
[model]
name = "soh"
c = 1.0      # a guess
lam = 1.0
pressure = { epsilon = 0, kappa = 1 }

[grid]
nx = 24
ny = 24

[initial]
rho = { value = 0.6, wave = [{ amplitude = 0.2, cycles = [1, 0] }] }
theta = { value = 0.5, wave = [{ amplitude = 0.6, cycles = [1, 1] }] }

[run]
t_end = 0.4
every = 0.05
"""
HERD_TRUTH = {"model.c": 1.4, "model.lam": 0.7}

ROOM = """\
model = { name = "pedestrians", speed = 1.4, walking = { headway = 0.4 } }
run = { t_end = 24, every = 0.5 }

[grid]
spacing = 0.2
floor_plan = "POLYGON ((0 0, 14 0, 14 1, 15 1, 15 2.2, 14 2.2, 14 3.2, 0 3.2, 0 0))"

[[groups]]
people = 40
start = "POLYGON ((0 0, 12 0, 12 3.2, 0 3.2, 0 0))"
exits = ["POLYGON ((14.8 1, 15 1, 15 2.2, 14.8 2.2, 14.8 1))"]

[[lines]]
name = "hall"
line = "LINESTRING (9 0, 9 3.2)"

[[lines]]
name = "door"
line = "LINESTRING (14.2 1, 14.2 2.2)"
"""
ROOM_TRUTH = {"model.speed": 1.1, "model.walking.headway": 0.5}
_START, _EXIT_X = (12, 3.2), 14.8


def noise(rng, shape, blur=0.0):
    """Of unit variance, and smooth over `blur` cells or frames."""
    values = gaussian_filter(rng.normal(size=shape), blur, mode="wrap")
    spike = np.zeros(shape)
    spike.flat[0] = 1
    return values / np.linalg.norm(gaussian_filter(spike, blur, mode="wrap"))


def noisy_fields(run, rng, level=0.05):
    """The model's fields with relative noise, and a fifth of the values missing."""
    fields = run[["rho", "omega_x", "omega_y"]].load()
    shape = fields.rho.shape
    return fields.map(lambda f: (f * (1 + level * noise(rng, shape))).where(rng.random(shape) > 0.2))


def noisy_counts(run, rng, level=0.5):
    """A CSV table of the people across each line, off by about `level` people and rounded."""
    counts = run.crossed.sum("group").to_numpy()
    rows = np.column_stack([run.time, np.round(counts + level * rng.normal(size=counts.shape))])
    return "time [s],hall,door\n" + "".join(f"{t:g},{hall:g},{door:g}\n" for t, hall, door in rows)


def tracers(case, rng, level=0.05, rate=10):
    """A trajectory file of people who start on a shaken lattice and move with the crowd's velocity."""
    simulation, grid = case.simulation(), case.grid
    lattice = np.stack(np.meshgrid(np.arange(10), np.arange(4)), -1).reshape(-1, 2)
    places = (lattice + rng.uniform(0.2, 0.8, lattice.shape)) / (10, 4) * _START
    before, rows = np.zeros_like(places), []
    for frame in range(int(case.run_options["t_end"] * rate)):
        seen = places + level * rng.normal(size=places.shape)
        rows += [f"{i} {frame} {x:.3f} {y:.3f}\n" for i, (x, y) in enumerate(seen) if places[i, 0] < _EXIT_X]
        while simulation.time < (frame + 1) / rate:
            simulation.step(until=(frame + 1) / rate)
        cells = ((places + before / rate - (grid.x[0], grid.y[0])) / (grid.dx, grid.dy) - 0.5).T[::-1]
        fields = simulation.frame(["rho", "q_x", "q_y"])
        rho, *q = (
            map_coordinates(fields[n][0], cells, order=1, mode="nearest") for n in ("rho", "q_x", "q_y")
        )
        after = np.transpose(q / np.maximum(rho, 1e-12))
        places = places + (before + after) / (2 * rate) * (places[:, :1] < _EXIT_X)
        before = after
    return f"# framerate: {rate}\n# id frame x/m y/m\n" + "".join(rows)


def ranked_walks(case, rng, level=0.05, rate=10):
    """A trajectory file of people who each keep their rank in the crowd, along the room and across it."""
    run, grid, count = (
        case.run(every=1 / rate, variables=["rho"]),
        case.grid,
        int(case.model.groups[0].people),
    )
    along = np.arange(count) + rng.uniform(0.2, 0.8, count)
    across = (np.arange(count) * 0.618 + rng.random()) % 1
    x_edges, y_edges = np.linspace(*grid.x, grid.nx + 1), np.linspace(*grid.y, grid.ny + 1)
    rows = []
    for frame, people in enumerate(np.nan_to_num(run.rho.sum("group").to_numpy()) * grid.dx * grid.dy):
        behind = np.append(0, people.sum(axis=0).cumsum())
        for person in np.flatnonzero(along < behind[-1]):
            x = np.interp(along[person], behind, x_edges)
            below = np.append(0, np.cumsum([np.interp(x, grid.x_centres, row) for row in people]))
            y = np.interp(across[person] * below[-1], below, y_edges)
            rows.append(f"{person} {frame} {rng.normal(x, level):.3f} {rng.normal(y, level):.3f}\n")
    return f"# framerate: {rate}\n# id frame x/m y/m\n" + "".join(rows)


def load(folder, name, text, values=None):
    (folder / f"{name}.toml").write_text(text)
    return sohx.load_case(folder / f"{name}.toml", values)

"""Small runs that between them use every model, scheme, kind of side and precision."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import sohx
from sohx.space.grid import Porosity

_ROOM = "POLYGON ((0 0, 4 0, 4 1.1, 5 1.1, 5 1.9, 4 1.9, 4 3, 0 3, 0 0))"
_STIFF = sohx.Pressure(epsilon=1e-6)


def _bumps(x, y):
    return 0.75 + 0.2 * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y + 0.4)


def _inwards(x, y):
    return np.arctan2(0.47 - y, 0.53 - x)


def _post(x, y):
    return np.hypot(x - 0.3, y - 0.6) < 0.15


_HERD = {"rho": _bumps, "theta": _inwards}
_STREAMS = {"rho": _bumps, "q_x": lambda x, y: 0.6 * np.tanh(20 * (0.5 - x)), "q_y": 0.1}
_WISHES = [lambda x, y: np.sin(2 * np.pi * x), lambda x, y: 0.5 * np.sin(2 * np.pi * x) - 0.2]
_GROUPS = {"rho": [lambda x, y: 0.5 * _bumps(x, y), 0.5], "w_x": _WISHES, "w_y": [0.2, 0.0]}
_GROUPS["q_x"] = [lambda x, y: 0.4 * np.sin(2 * np.pi * x), 0.0]


def _channel():
    inflow = sohx.Inflow({"rho": lambda x, y: 0.5 + 0.3 * y, "theta": 0.2})
    sides = {"left": inflow, "right": "outflow", "bottom": "wall", "top": "open"}
    return sohx.SOH(c=0.7, pressure=_STIFF), sohx.Grid(37, 22, boundary=sides, obstacles=_post), _HERD, {}


def _porous():
    random = np.random.default_rng(3)
    porosity = Porosity(*(random.uniform(0.6, 1, shape) for shape in ((19, 21), (19, 22), (20, 21))))
    sides = {
        "x": "wall",
        "bottom": sohx.Inflow({"rho": lambda x, y: 0.3 + 0.4 * x, "q_y": 0.3}),
        "top": "outflow",
    }
    model = sohx.Euler(pressure=sohx.Pressure(gamma=1.7, kappa=0.3), force=(0.2, -0.5))
    return model, sohx.Grid(21, 19, boundary=sides, porosity=porosity), _STREAMS, {"order": 1}


def _vacuum():
    herd = {"rho": lambda x, y: 0.8 * (np.hypot(x - 0.5, y - 0.5) < 0.3), "theta": _inwards}
    model = sohx.SOH(beta=0.1, pressure=sohx.Pressure(epsilon=0, gamma=1, kappa=1))
    return model, sohx.Grid(35, 18, boundary="wall"), herd, {"order": 1}


def _pedestrians():
    leavers = {"people": 30, "start": "POLYGON ((2 0, 4 0, 4 3, 2 3, 2 0))", "noise": 0.1}
    comers = {"inflow": 2.0, "entrance": "POLYGON ((0 0, 0.5 0, 0.5 3, 0 3, 0 0))"}
    exits = ["POLYGON ((4.2 1.1, 5 1.1, 5 1.9, 4.2 1.9, 4.2 1.1))"]
    model = sohx.Pedestrians(
        [sohx.Group("leavers", exits=exits, **leavers), sohx.Group("comers", exits=exits, **comers)],
        {"door": "LINESTRING (4 1.1, 4 1.9)"},
        reroute=True,
        reroute_every=0.1,
    )
    return model, sohx.FloorPlan(_ROOM).grid(0.2), None, {}


@dataclass(frozen=True)
class _Own(sohx.SOH):
    carried: ClassVar = {"dye": "a dye"}

    def local_coefficients(self, flow):
        return {"speed": 1 - 0.3 * flow.rho, "c": 1 + flow.dye}

    def sources(self, flow):
        return {"dye": 0.02 * flow.laplacian(flow.dye) + flow.time * flow.y, "u": flow.grad(flow.dye)}

    def mass_flux(self, flow):
        return 0.05 * flow.rho * flow.grad(flow.field(_bumps) - flow.dye)

    @sohx.output("vorticity")
    def vorticity(self, flow):
        return flow.curl(flow.u)


def _own():
    grid = sohx.Grid(
        19, 17, boundary={"left": sohx.Inflow(rho=0.6, theta=0, dye=0.5), "right": "outflow"}, obstacles=_post
    )
    return _Own(viscosity=0.01), grid, _HERD | {"dye": lambda x, y: 0.3 * x}, {}


SCENARIOS = {
    "soh-periodic": lambda: (sohx.SOH(pressure=_STIFF), sohx.Grid(41, 27), _HERD, {}),
    "soh-float32": lambda: (sohx.SOH(), sohx.Grid(41, 27), _HERD, {"dtype": "float32"}),
    "soh-published": lambda: (
        sohx.SOH(c=2),
        sohx.Grid(26, 23, boundary={"x": "open", "y": "periodic"}),
        _HERD,
        {"scheme": "degond-hua", "dt": 2e-3},
    ),
    "soh-channel": _channel,
    "soh-classical-vacuum": _vacuum,
    "euler-line": lambda: (sohx.Euler(pressure=_STIFF), sohx.Grid(301, boundary="open"), _STREAMS, {}),
    "euler-porous": _porous,
    "crowd": lambda: (sohx.Crowd(share_pressure=True), sohx.Grid(23, 17), _GROUPS, {}),
    "crowd-published": lambda: (
        sohx.Crowd(),
        sohx.Grid(23, 17, boundary={"x": "periodic", "y": "wall"}),
        _GROUPS,
        {"scheme": "degond-hua", "dt": 2e-3},
    ),
    "own-terms": _own,
    "pedestrians": _pedestrians,
}


def simulation(name, backend, **solver):
    model, grid, initial, options = SCENARIOS[name]()
    return sohx.Simulation(model, grid, initial, backend=backend, **options | solver)


def advanced(sim, steps):
    for _ in range(steps):
        sim.step()
    return sim

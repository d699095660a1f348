"""Doors in a run: they open and close, narrow to hold their flow, and count."""

import math
from collections.abc import Mapping

import numpy as np

from sohx.models.state import State
from sohx.pedestrians.site import Site
from sohx.space.picked import Picked
from sohx.space.shutters import Shutters

_CATCHING_UP = 0.5  # s in which a door makes up for having passed too many
_NARROWEST = 1e-6  # share of a door that stays open, so that the demand can still be measured


class DoorControl:
    """`limits` are the people per second that each door passes now. `passed` has those on the floor."""

    def __init__(self, site: Site, state: State) -> None:
        self.state, self.domain, self._site = state, state.domain, site
        gates, domain = site.gates, state.domain
        self._caps = np.array([gate.door.max_flow or math.inf for gate in gates])
        self._narrows = np.isfinite(self._caps) & np.array([gate.is_on_the_floor for gate in gates], bool)
        self.passed, self._excess, self._shares = (
            np.zeros(len(gates)),
            np.zeros(len(gates)),
            np.ones(len(gates)),
        )
        self.limits = self._caps
        if not gates:
            return
        self._shutters = Shutters(domain, [[faces[:2] for faces in gate.faces] for gate in gates])
        self._faces = []  # by axis: those that this rank counts, their doors, and their signed widths
        for axis, width in zip(domain.axes, domain.spacing[::-1], strict=True):
            rows, columns, signs = map(
                np.concatenate, zip(*(gate.faces[axis] for gate in gates), strict=True)
            )
            doors = np.repeat(np.arange(len(gates)), [len(gate.faces[axis][0]) for gate in gates])
            own = (rows >= domain.rows.start) & (np.minimum(rows, site.grid.ny - 1) < domain.rows.stop)
            picked = Picked(domain.backend, domain.layout, rows[own] - domain.rows.start, columns[own])
            self._faces.append((picked, doors[own], width * signs[own]))
        self.move(0.0)

    def move(self, time: float) -> None:
        """Set the doors for the step from `time`."""
        if self._site.gates:
            is_open = np.array([gate.door.is_open(time) for gate in self._site.gates])
            self.limits = np.where(is_open, self._caps, 0.0)
            self._shutters.set(is_open * self._shares)

    def advance(self, dt: float) -> None:
        """Count the last step, and narrow each capped door to the share of its demand that it may pass."""
        if not self._site.gates:
            return
        flow = abs(self._net_flows()).sum(axis=0)
        self.passed += flow * dt
        if (held := self._narrows & (self.limits > 0)).any():
            self._excess[held] = np.maximum(self._excess[held] + (flow[held] - self._caps[held]) * dt, 0)
            allowed = self._caps[held] - self._excess[held] / _CATCHING_UP
            demand = flow[held] / self._shares[held]
            self._shares[held] = np.clip(allowed / np.maximum(demand, _NARROWEST), _NARROWEST, 1)

    def checkpoint(self) -> dict[str, np.ndarray]:
        return (
            {"doors": np.concatenate([self.passed, self._excess, self._shares])} if self._site.gates else {}
        )

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        if self._site.gates:
            self.passed, self._excess, self._shares = np.array(saved["doors"]).reshape(3, -1)

    def _net_flows(self) -> np.ndarray:
        """By cohort and door. Collective."""
        net = np.zeros((len(self.state.groups), len(self._caps)))
        for own, fluxes in zip(net, self.state.mass_flux, strict=True):
            for flux, (faces, doors, widths) in zip(fluxes, self._faces, strict=True):
                own += np.bincount(doors, widths * faces.read(flux), len(own))
        return np.sum(self.domain.ranks.allgather(net), axis=0)

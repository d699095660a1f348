"""The explicit part of the compact scheme: fluxes at faces, at second order between MUSCL–Hancock states."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sohx.backends.laplacian import sum_of
from sohx.backends.operations import Cell, Launch, Operations
from sohx.backends.storage import GHOSTS, Field, Inline, Region, X, Y
from sohx.grid import SIDES
from sohx.models.state import Fluid, Vector
from sohx.pressure import Value
from sohx.schemes.base import Scheme
from sohx.schemes.fluxes import Side, face_speed, hllc, rusanov
from sohx.schemes.physics import times

# The density changes across a cell by at most this share of itself, so less flows out than is in.
_STEEPEST = 0.6
_STRONG_JUMP = 0.2  # of the density across two cells, over its sum on both sides
_LARGEST_KICK = 0.1  # of the predictor's implicit pressure, in cells per step


def limited_half_slope(xp: Any, below: Value, above: Value) -> Value:
    """Half the monotonised central slope, from the differences to both neighbours."""
    low, high = xp.minimum(xp.maximum(below, above), 0.0), xp.maximum(xp.minimum(below, above), 0.0)
    return xp.minimum(xp.maximum(0.25 * (below + above), low), high)


def chunks(items: list[Any], size: int) -> list[list[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


class Transport:
    """`steps` compute the fluxes; `advanced` then gives a cell's conserved values.

    A group's primitives are ρ, its velocity and what it carries. `push(cell, axis)`, if given, is the
    acceleration by the implicit pressure as far as it is known before the solve.
    """

    def __init__(self, scheme: Scheme, push: Callable[[Cell, int], Value] | None) -> None:
        self.scheme, self.domain, self.physics, self._push = scheme, scheme.domain, scheme.physics, push
        domain, groups = self.domain, scheme.state.groups
        width, count = len(groups[0]), len(groups)
        outflows = domain.sides_of_kind("outflow")
        fused = scheme.backend.compiles and scheme.order == 1 and not (scheme.binding.tracks_flux or outflows)

        step, per_mass = scheme.derive(
            self._per_mass, (width - 1) * count, domain.region(GHOSTS), inline=fused
        )
        self.steps: list[Operations] = [step]
        self.primitives = [
            [fields[0], *rest] for fields, rest in zip(groups, chunks(per_mass, width - 1), strict=True)
        ]
        self.centres = self.primitives
        self._stored_slopes: dict[int, list[list[Field]]] = {}  # by axis
        if scheme.order == 2:
            self._slopes = [Inline(partial(self._slope, axis=axis)) for axis in domain.axes]
            # Faces need the slopes again. Beside a pressure solve, storing them costs memory for no gain.
            stored = self._slopes if scheme.backend.chains_loops and not scheme.split.congested else []
            step, predicted = scheme.derive(
                partial(self._predicted, slopes=stored), width * count * (1 + len(stored)), domain.region(1)
            )
            self.centres, *slopes = chunks(chunks(predicted, width), count)
            self._stored_slopes = dict(enumerate(slopes))
            # A source need not be symmetric about a wall, but the states at its two sides must be.
            mirrored = {
                field: [[edge if edge and edge.mirror else None for edge in pair] for pair in edges]
                for field, edges in scheme.state.edges(self.centres).items()
            }
            self.steps += [step, domain.fill_sides(mirrored, 1)]

        # By axis: the face pressure, and each group's fluxes, at a cell's lower face.
        # One group in open space takes the pressure with its momentum flux, which saves a field per axis.
        self._pressure_apart = count > 1 or domain.apertures is not None or bool(outflows)
        self.face_pressure, self.fluxes = [], []
        for axis in domain.axes:
            ny, nx = domain.points.shape
            faces, apart = Region(0, ny + (axis == Y), 0, nx + (axis == X)), int(self._pressure_apart)
            step, fluxes = scheme.derive(
                partial(self._fluxes, axis=axis), apart + width * count, faces, inline=fused
            )
            if isinstance(step, Launch) and scheme.order == 2:
                spent = per_mass if axis == domain.axes[-1] else []
                step = step.last_to_read(spent, *self._stored_slopes.get(axis, []))
            self.steps.append(step)
            self.face_pressure += fluxes[:apart]
            self.fluxes.append(chunks(fluxes[apart:], width))
        for side in outflows:
            if (line := domain.line_at(side, faces=True)) is not None:
                self.steps.append(domain.launch(partial(self._shut_inflow, side=side), line))
        scheme.release(*([per_mass] if scheme.order == 2 else []))
        self._per_mass_fields = [] if scheme.order == 2 else per_mass

    def last_launch(self, kernel: Callable[[Cell], None]) -> Launch:
        """The step whose kernel calls `advanced`. It hands back the scratch."""
        keep = self.scheme.binding.tracks_flux
        fluxes = [fields[keep:] for along in self.fluxes for fields in along]
        scratch = self.face_pressure, self._per_mass_fields, *fluxes
        self.scheme.release(*scratch)
        return self.domain.launch(kernel).last_to_read(*scratch)

    def advanced(self, cell: Cell) -> list[list[Value]]:
        """Each group's conserved values after the fluxes, the explicit pressure, walls and forces."""
        xp, domain, physics, scheme = cell.xp, self.domain, self.physics, self.scheme
        reach = [scheme.travel(cell) * (1 / step) / domain.open_volume(cell) for step in domain.spacing]
        uppers = [cell.shift(axis, 1) for axis in domain.axes]
        start = [[cell[field] for field in fields] for fields in scheme.state.groups]
        conserved = [list(values) for values in start]
        for axis, upper in enumerate(uppers):
            for values, fluxes in zip(conserved, self.fluxes[axis], strict=True):
                values[:] = [
                    v - reach[axis] * (upper[f] - cell[f]) for v, f in zip(values, fluxes, strict=True)
                ]

        centres = [[cell[source] for source in sources] for sources in self.centres]
        fluids = physics.fluids([values[0] for values in centres], [values[1:] for values in centres])
        rises = [upper[p] - cell[p] for upper, p in zip(uppers, self.face_pressure, strict=False)]
        if domain.apertures is not None:
            own, sound_squared = physics.explicit_pressure(xp, fluids[0].total)
            blocked = [
                domain.aperture(cell, axis) - domain.aperture(uppers[axis], axis) for axis in domain.axes
            ]
            rises = [rise + part * own for rise, part in zip(rises, blocked, strict=True)]
        midway = [0.5 * (old[0] + new[0]) for old, new in zip(start, conserved, strict=True)]
        for fluid, values, rho in zip(fluids, conserved, midway, strict=True):
            share = physics.share(xp, rho, sum_of(midway))
            forces = [times(share, rise) for rise in rises]
            if domain.apertures is not None:
                drags = self._wall_drag(cell, fluid, blocked, sound_squared)
                forces = [force + drag for force, drag in zip(forces, drags, strict=True)]
            for axis, force in enumerate(forces):
                values[1 + axis] = values[1 + axis] - reach[axis] * force
            if (acceleration := scheme.binding.acceleration(cell, fluid)) is not None:
                mass = cell[scheme.dt] * xp.minimum(rho, 2 * values[0])
                values[1:3] = [values[1 + axis] + mass * acceleration[axis] for axis in (X, Y)]
        return conserved

    def _wall_drag(self, cell: Cell, fluid: Fluid, blocked: list[Value], sound_squared: Value) -> list[Value]:
        """The Rusanov flux against a mirror image, along the wall's true normal so that a staircase slips."""
        xp, domain, physics = cell.xp, self.domain, self.physics
        finest = min(domain.spacing)
        wall = [times(finest / step, part) for part, step in zip(blocked, domain.spacing, strict=True)]
        scale = 1 / xp.sqrt(sum_of([part * part for part in wall]) + 1e-30)
        towards = scale * sum_of([part * u for part, u in zip(wall, fluid.velocity, strict=False)])
        speed = face_speed(xp, physics, towards, sound_squared)
        flux = fluid.rho * towards * (times(physics.c, towards) + speed)
        drags = []
        for axis, u in zip(domain.axes, fluid.velocity, strict=False):
            # Walls on both sides leave no net normal.
            shut = domain.aperture(cell, axis) + domain.aperture(cell.shift(axis, 1), axis) == 0
            squeezed = fluid.rho * u * face_speed(xp, physics, u, sound_squared) * domain.open_volume(cell)
            drags.append(xp.where(shut, 2 * squeezed, blocked[axis] * flux))
        return drags

    def _shut_inflow(self, cell: Cell, side: str) -> None:
        for fluxes in self.fluxes[X if side in SIDES[X] else Y]:
            entering = cell[fluxes[0]] > 0 if side in ("left", "bottom") else cell[fluxes[0]] < 0
            for flux in fluxes:
                cell[flux] = cell.xp.where(entering, 0.0, cell[flux])

    def _per_mass(self, cell: Cell) -> list[Value]:
        return [value for fluid in self.scheme.present(cell) for value in (*fluid.velocity, *fluid.carried)]

    def _slope(self, cell: Cell, axis: int) -> list[list[Value]]:
        """The change of each primitive from a cell's centre to its upper face."""
        xp, below, above = cell.xp, cell.shift(axis, -1), cell.shift(axis, 1)
        groups = []
        for sources in self.primitives:
            slopes = [limited_half_slope(xp, cell[s] - below[s], above[s] - cell[s]) for s in sources]
            steepest = (0.5 * _STEEPEST) * cell[sources[0]]
            slopes[0] = xp.minimum(xp.maximum(slopes[0], -steepest), steepest)
            if self.domain.apertures is not None:
                clear = self.domain.aperture(cell, axis) * self.domain.aperture(above, axis) > 0
                slopes = [xp.where(clear, slope, 0.0) for slope in slopes]
            groups.append(slopes)
        return groups

    def _predicted(self, cell: Cell, slopes: list[Inline]) -> list[Value]:
        return self._halfway(cell) + [value for along in slopes for group in cell[along] for value in group]

    def _halfway(self, cell: Cell) -> list[Value]:
        """The primitives half a step on, from the equations in non-conservative form."""
        xp, physics, scheme = cell.xp, self.physics, self.scheme
        start = [[cell[source] for source in sources] for sources in self.primitives]
        fluids = physics.fluids([values[0] for values in start], [values[1:] for values in start])
        total = fluids[0].total
        stiffness = physics.explicit_pressure(xp, total)[1] * (1 / physics.takers)
        halfway = [list(values) for values in start]
        for axis, step in enumerate(self.domain.spacing):
            reach, slopes = scheme.travel(cell) * (1 / step), cell[self._slopes[axis]]
            kick = -reach * stiffness * sum_of([group[0] for group in slopes])
            if self._push is not None:
                largest = _LARGEST_KICK / reach
                pushed = (0.5 * scheme.travel(cell)) * self._push(cell, axis)
                kick = kick + total * xp.minimum(xp.maximum(pushed, -largest), largest)
            for fluid, values, slope in zip(fluids, halfway, slopes, strict=True):
                inverse, carry = physics.inverse(xp, fluid.rho), reach * fluid.velocity[axis]
                thinning = carry * slope[0] + reach * fluid.rho * slope[1 + axis]
                values[0] = values[0] - thinning
                for index in range(1, len(values)):
                    values[index] = (
                        values[index] - times(physics.c if index < 3 else 1.0, carry) * slope[index]
                    )
                for index in (1, 2) if physics.c != 1 else ():
                    values[index] = (
                        values[index] - (physics.c - 1) * thinning * inverse * fluid.velocity[index - 1]
                    )
                values[1 + axis] = (
                    values[1 + axis] + times(physics.share(xp, fluid.rho, total), kick) * inverse
                )

        dt, results = 0.5 * cell[scheme.dt], []
        moved = physics.fluids(
            [xp.maximum(values[0], 0.0) for values in halfway], [values[1:] for values in halfway]
        )
        for before, fluid in zip(fluids, moved, strict=True):
            velocity: Vector = fluid.velocity
            if (acceleration := scheme.binding.acceleration(cell, before)) is not None:
                velocity = velocity[X] + dt * acceleration[X], velocity[Y] + dt * acceleration[Y]
            velocity = scheme.binding.relax(
                cell, replace(fluid, velocity=velocity, previous=before.velocity), dt
            )
            moving = before.rho > physics.resting
            results += [fluid.rho, *(xp.where(moving, u, 0.0) for u in velocity), *fluid.carried]
        return results

    def _at_face(self, cell: Cell, axis: int, *, upper: bool) -> Side:
        """A cell's state at its upper or lower face."""
        groups = [[cell[source] for source in sources] for sources in self.centres]
        if self.scheme.order == 2:
            stored = [[cell[field] for field in fields] for fields in self._stored_slopes.get(axis, [])]
            for values, slopes in zip(groups, stored or cell[self._slopes[axis]], strict=True):
                values[:] = [
                    v + slope if upper else v - slope for v, slope in zip(values, slopes, strict=True)
                ]
                values[0] = cell.xp.maximum(values[0], 0.0)
        return Side(groups, *self.physics.explicit_pressure(cell.xp, sum_of([v[0] for v in groups])))

    def _shock_along(self, cell: Cell, axis: int) -> Value:
        """1 where a strong shock runs along a face. Undamped shear would grow a carbuncle there."""
        if len(self.domain.axes) == 1:
            return 0.0
        rho, pair = self.primitives[0][0], (cell, cell.shift(axis, -1))
        behind, ahead = (sum_of([side.shift(1 - axis, by)[rho] for side in pair]) for by in (-1, 1))
        jump = (ahead - behind) / (ahead + behind + self.physics.resting)
        return cell.xp.minimum((jump * jump) * (1 / _STRONG_JUMP**2), 1.0)

    def _fluxes(self, cell: Cell, axis: int) -> list[Value]:
        sides = self._at_face(cell.shift(axis, -1), axis, upper=True), self._at_face(cell, axis, upper=False)
        aperture = self.domain.aperture(cell, axis)
        if self.physics.is_gas:
            fluxes = hllc(cell.xp, self.physics, *sides, axis, aperture, self._shock_along(cell, axis))
        else:
            fluxes = rusanov(cell.xp, self.physics, *sides, axis, aperture)
        if self._pressure_apart:
            return fluxes
        pressure, *fluxes = fluxes
        fluxes[1 + axis] = fluxes[1 + axis] + pressure
        return fluxes

"""Cut cells: how a floor, and shapes drawn on it, fall on a grid.

A cell that walls split keeps its largest piece. A face is open by the share of the straight links between
the middles of its two pieces that meet no wall. So the thinnest wall is tight, and a door is as wide on the
grid as on the plan wherever it falls. Lengths here are in cells, from the grid's lower left corner.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from shapely import Geometry

from sohx.pedestrians.floorplan.shapes import MANY_CORNERS, parts_of, segments_of
from sohx.space.cutting import Openings, make_room

_LINKS = (np.arange(64) + 0.5) / 64
_SMALLEST_PIECE = 0.02
_BLOCK = 16
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Layout:
    """Where the cells lie. Pairs are (x, y), and `shape` is (ny, nx)."""

    origin: tuple[float, float]
    spacing: tuple[float, float]
    shape: tuple[int, int]
    periodic: tuple[bool, bool] = (False, False)

    def in_cells(self, shape: Geometry) -> Geometry:
        return shapely.transform(shape, lambda points: (points - self.origin) / self.spacing)

    def centre(self, row: float, column: float) -> tuple[float, float]:
        (x, y), (dx, dy) = self.origin, self.spacing
        return x + (column + 0.5) * dx, y + (row + 0.5) * dy


class CutCells:
    """The open share of each cell (`volume`) and face (`faces`: across x, then across y)."""

    def __init__(self, floor: Geometry, layout: Layout) -> None:
        self.layout = layout
        whole, cut, clipped = self._clip(floor)
        pieces = _largest_polygons(clipped)
        kept = shapely.area(pieces) >= _SMALLEST_PIECE
        cut, pieces = (cut[0][kept], cut[1][kept]), pieces[kept]
        self.volume = whole.astype(float)
        self.volume[cut] = np.minimum(shapely.area(pieces), 1)
        self._floor = self.volume.copy()  # the true share, even after `with_room`
        self.has_slivers = False
        self._pieces = np.full(layout.shape, None, dtype=object)
        self._pieces[cut] = pieces
        # The middle of each piece as (x, y), from its cell's corner.
        self.middles = np.full((2, *layout.shape), 0.5)
        self.middles[:, *cut] = shapely.get_coordinates(shapely.centroid(pieces)).T - cut[::-1]
        walls = shapely.difference(_boxes(*cut), pieces)
        across_x, across_y = (self._open_faces(axis, whole, cut, walls) for axis in (0, 1))
        self.faces, self._gaps = (across_x[0], across_y[0]), (across_x[1], across_y[1])

    def close(self, cells: np.ndarray) -> None:
        """Make the cells of a mask solid."""
        self.volume[cells] = self._floor[cells] = 0
        for axis, faces in enumerate(self.faces):
            before, after = self.beside_faces(cells, axis)
            faces[before | after] = 0

    def with_room(self) -> "CutCells":
        """The same cells with their true faces, for which the smallest ones count as larger.

        A door then has its whole width at any angle, and people slip along a slanted wall.
        """
        if all((self.passable(axis) > faces - _ROUNDING).all() for axis, faces in enumerate(self.faces)):
            return self
        ny, nx = self.layout.shape
        volume, across_x, across_y = (
            np.pad(one, [(0, ny + 2 - one.shape[0]), (0, nx + 2 - one.shape[1])])
            for one in (self.volume, *self.faces)
        )
        rows, columns = np.nonzero((volume > 0) & (volume < 1))
        make_room(Openings(volume, [across_x, across_y]), (rows, columns))
        roomy = copy.copy(self)
        roomy.volume, roomy.has_slivers = volume[:ny, :nx].copy(), True
        roomy.faces = across_x[:ny, : nx + 1].copy(), across_y[: ny + 1, :nx].copy()
        for axis in np.flatnonzero(self.layout.periodic):  # the first and the last face are one
            faces = np.moveaxis(roomy.faces[axis], 1 - axis, 0)
            faces[0] = faces[-1] = np.minimum(faces[0], faces[-1])
        return roomy

    def passable(self, axis: int) -> np.ndarray:
        """The faces as a `Grid` has them: without room, none is more open than either of its cells."""
        if self.has_slivers:
            return self.faces[axis]
        return np.minimum(self.faces[axis], np.minimum(*self.beside_faces(self.volume, axis)))

    def beside_faces(self, values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """A cell array on the low and the high side of each face across x (0) or y (1)."""
        widths = [(0, 0), (1, 1)] if axis == 0 else [(1, 1), (0, 0)]
        padded = np.pad(values, widths, mode="wrap" if self.layout.periodic[axis] else "edge")
        return (padded[:, :-1], padded[:, 1:]) if axis == 0 else (padded[:-1], padded[1:])

    def cover(self, area: Geometry) -> np.ndarray:
        """The share of each cell's piece that lies in `area`."""
        whole, cut, clipped = self._clip(area)
        covered = whole * self._floor
        pieces = self._pieces[cut]
        split = ~shapely.is_missing(pieces)
        clipped[split] = shapely.intersection(clipped[split], pieces[split])
        covered[cut] = shapely.area(clipped)
        share = np.divide(covered, self._floor, out=np.zeros_like(covered), where=self._floor > 0)
        return np.where(share < 10 * _ROUNDING, 0, np.where(share > 1 - 10 * _ROUNDING, 1, share))

    def crossings(self, line: Geometry) -> tuple[np.ndarray, np.ndarray]:
        """For each face, +1 or −1 if going up its axis crosses `line` from its left to its right or back.

        The way from one cell to the next goes through the open part of the face, so a line from wall to
        wall catches everybody.
        """
        segments = segments_of(self.layout.in_cells(line))
        # Off every cell middle, and just into the walls at both ends.
        segments = segments + np.array([1e-3, 0.618e-3]) * _ROUNDING
        if not line.is_closed:
            for end, other in ((segments[0, 0], segments[0, 1]), (segments[-1, 1], segments[-1, 0])):
                end += 0.02 * (end - other) / np.linalg.norm(end - other)
        signs = []
        for axis, faces in enumerate(self.faces):
            row, column = np.nonzero(faces)
            corner = np.stack([column, row], axis=-1).astype(float)
            near = ((corner > segments.min((0, 1)) - 2) & (corner < segments.max((0, 1)) + 2)).all(axis=-1)
            row, column, corner = row[near], column[near], corner[near]
            middles = [self.beside_faces(values, axis) for values in self.middles]
            start, stop = (corner + np.stack([m[side][row, column] for m in middles], -1) for side in (0, 1))
            start[:, axis] -= 1
            path = np.stack([start, start, stop, stop])
            path[1:3, :, 1 - axis] = corner[:, 1 - axis] + self._gaps[axis][row, column]
            sign = np.zeros(faces.shape)
            sign[row, column] = sum(crosses(path[:-1], path[1:], *ends).sum(axis=0) for ends in segments)
            signs.append(sign)
        return signs[0], signs[1]

    def _clip(self, area: Geometry) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray], np.ndarray]:
        """A mask of the cells inside `area`, the indices of those on its edge, and what it leaves of them."""
        ny, nx = self.layout.shape
        area = shapely.make_valid(self.layout.in_cells(area)).intersection(shapely.box(0, 0, nx, ny))
        area = shapely.set_precision(
            shapely.multipolygons(parts_of(area, 2) or [shapely.Polygon()]), _ROUNDING
        )
        area = shapely.set_precision(area, 0)
        whole = np.zeros((ny, nx), dtype=bool)
        found = [(np.empty(0, int), np.empty(0, int), np.empty(0, object))]
        # In blocks, so that each cell is clipped against a few corners only.
        for rows, strip in _bands(area, slice(0, ny), partial(_window, columns=slice(0, nx))):
            for columns, part in _bands(strip, slice(0, nx), partial(_window, rows)):
                block = rows, columns
                if part.area > whole[block].size - _ROUNDING**2:
                    whole[block] = True
                elif part.area:
                    row, column = np.mgrid[block]
                    boxes = _boxes(row, column)
                    shapely.prepare(part)
                    whole[block] = shapely.covers(part, boxes)
                    edge = shapely.intersects(part, boxes) & ~whole[block]
                    found.append((row[edge], column[edge], shapely.intersection(boxes[edge], part)))
        row, column, clipped = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        some = shapely.area(clipped) > 0
        return whole, (row[some], column[some]), clipped[some]

    def _open_faces(
        self, axis: int, whole: np.ndarray, cut: tuple[np.ndarray, np.ndarray], walls: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The open share of the faces across `axis`, and where along each face a free link lies."""
        corner = np.stack(cut[::-1]).astype(float)
        sides = []
        for side in (1, 0):  # the high half of the cell before a face, the low half of the one after it
            box = np.stack([corner, corner + 1])
            box[1 - side, axis] = corner[axis] + self.middles[axis][cut]
            parts, owner = shapely.get_parts(
                shapely.intersection(walls, shapely.box(*box.reshape(4, -1))), return_index=True
            )
            real = shapely.area(parts) > 0
            bounds, owner = shapely.bounds(parts[real]), owner[real]
            low, high = (bounds[:, k - axis, None] - corner[1 - axis, owner, None] for k in (1, 3))
            # One bit for each link, set where it is free.
            blocked = np.packbits((low <= _LINKS) & (high >= _LINKS), axis=-1).view(np.uint64)[:, 0]
            free = np.full(len(walls), ~np.uint64(0))
            np.bitwise_and.at(free, owner, ~blocked)
            links = np.where(whole, ~np.uint64(0), np.uint64(0))
            links[cut] = free
            sides.append(self.beside_faces(links, axis)[1 - side].copy())
            if not self.layout.periodic[axis]:  # beyond the grid nothing blocks
                np.moveaxis(sides[-1], 1 - axis, 0)[side - 1] = ~np.uint64(0)
        links = sides[0] & sides[1]
        count = np.bitwise_count(links)
        gaps = np.full(links.shape, 0.5)
        partly = (count > 0) & (count < _LINKS.size)
        free_so_far = np.unpackbits(links[partly][:, None].view(np.uint8), axis=-1).cumsum(axis=-1)
        gaps[partly] = _LINKS[(2 * free_so_far >= count[partly][:, None]).argmax(axis=-1)]
        return count / _LINKS.size, gaps


def _bands(
    area: Geometry, span: slice, window: Callable[[slice], Geometry]
) -> Iterator[tuple[slice, Geometry]]:
    """What lies of `area` in each band of rows or columns. One of many corners is halved first."""
    starts = range(span.start, span.stop if area.area else 0, _BLOCK)
    if len(starts) > 2 and shapely.get_num_coordinates(area) > MANY_CORNERS:
        middle = starts[len(starts) // 2]
        for half in (slice(span.start, middle), slice(middle, span.stop)):
            yield from _bands(_only_area(area.intersection(window(half))), half, window)
        return
    for start in starts:
        band = slice(start, min(start + _BLOCK, span.stop))
        yield band, _only_area(area.intersection(window(band)))


def _window(rows: slice, columns: slice) -> Geometry:
    return shapely.box(columns.start, rows.start, columns.stop, rows.stop)


def _boxes(row: np.ndarray, column: np.ndarray) -> np.ndarray:
    return shapely.box(column, row, column + 1, row + 1)


def _only_area(shape: Geometry) -> Geometry:
    return shapely.MultiPolygon(parts_of(shape, 2)) if shape.geom_type == "GeometryCollection" else shape


def _largest_polygons(shapes: np.ndarray) -> np.ndarray:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    order = np.lexsort((-shapely.area(parts).round(9), owner))
    return parts[order[np.unique(owner[order], return_index=True)[1]]]


def crosses(start: np.ndarray, stop: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """+1 where a step crosses the segment from a to b to its right, −1 to its left, else 0."""

    def is_right(point: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        along, offset = head - tail, point - tail
        return along[..., 1] * offset[..., 0] > along[..., 0] * offset[..., 1]

    between = is_right(a, start, stop) != is_right(b, start, stop)
    return between * (is_right(stop, a, b).astype(int) - is_right(start, a, b))

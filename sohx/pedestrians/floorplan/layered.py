"""From layers to a floor: which layers are floor, walls and obstacles, and what they leave to walk on."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.pedestrians.floorplan.bodies import end_caps, is_body, outline_around, wall_bodies
from sohx.pedestrians.floorplan.drawing import cut, inner_walls, report_walls_outside
from sohx.pedestrians.floorplan.layers import (
    Drawing,
    Layers,
    Stroke,
    areas_and_lines,
    find_layers,
    joined,
    plain,
    quoted,
)
from sohx.pedestrians.floorplan.messages import counted, ends_of, listed
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.outline import enclosed_by
from sohx.pedestrians.floorplan.scale import on_level, require_plausible
from sohx.pedestrians.floorplan.shapes import PRECISION, parts_of
from sohx.pedestrians.floorplan.swings import without_swings

# What a word in a layer's name stands for. The first that fits counts, so "wall-text" is a note.
_WORDS = [
    ("note", r"anno\w*|te?xts?|dims?|dimensions?|iden|labels?|notes?|grids?|axis|axes|defpoints|title\w*"),
    ("floor", r"walkable\w*|^floors?$"),
    ("obstacle", r"obstacles?|columns?|cols|pillars?"),
    ("wall", r"\w*walls?|\w*w(?:a|ä|ae)nde?"),
    ("mark", r"exits?|entrances?|starts?|distributions?|sources?|journeys?|waypoints?|parameters"),
    ("door", r"doors?|swings?|t(?:ü|ue)r(?:en)?"),
    ("wall", r"windows?|glaz\w*|fenster"),
]
_CURE = "Choose layers with floor_layers, wall_layers and obstacle_layers"


class _Roles(NamedTuple):
    """The names of the layers. `by_default` tells that the walls are just whatever has no other role."""

    floor: list[str]
    walls: list[str]
    obstacles: list[str]
    by_default: bool


def floor_from_layers(
    name: str, layers: Layers, options: PlanOptions, size: float, hidden: Collection[str]
) -> Drawing:
    """`size` is the metres in the unit that a drawing was read in, and `hidden` layers are off or frozen."""
    roles = _roles(name, layers, options, hidden)
    used = [*roles.floor, *roles.walls, *roles.obstacles]
    _report_unused(name, layers, used, hidden)
    layers = _one_storey(name, layers, used, options)
    floors, walls, obstacles = (
        [one for layer in role for one in layers.get(layer, ())] for role in roles[:3]
    )
    if not floors and not walls:
        raise InputError(
            f"{name} has no floor and no walls among its layers {quoted(list(layers))}. {_CURE}."
        )
    require_plausible(name, [stroke.shape for stroke in floors or walls], size, options)
    lines, solids = _walls(name, without_swings(name, walls), roles.by_default)
    blocks, fences = areas_and_lines(name, obstacles)
    floor, bodies = _floor(name, floors, lines, solids)
    report_walls_outside(name, floor, np.array(fences, dtype=object))
    _report_outside(name, floor, blocks)
    solid = shapely.union_all([*blocks, *bodies], grid_size=PRECISION)
    floor = shapely.union_all(parts_of(shapely.difference(floor, solid, grid_size=PRECISION), 2))
    if not floor.area:
        raise InputError(f"{name} has no floor left between its walls and obstacles. {_CURE}.")
    floor, near_solid = shapely.set_precision(floor, 0), solid.buffer(10 * PRECISION)
    shapely.prepare(near_solid)
    lines = [line for line in lines if not near_solid.covers(line)]
    return Drawing(cut(floor, inner_walls(floor, [*lines, *fences])), layers, _legend(roles, floor, size))


def _role_by_name(layer: str) -> str | None:
    words = re.sub(r"[\W\d_]+", " ", plain(layer)).strip()
    return next((role for role, word in _WORDS if re.search(rf"\b(?:{word})\b", words)), None)


def _roles(name: str, layers: Layers, options: PlanOptions, hidden: Collection[str]) -> _Roles:
    given = {
        role: find_layers(f"{role}_layers", wanted, layers)
        for role in ("floor", "wall", "obstacle")
        if (wanted := getattr(options, f"{role}_layers")) is not None
    }
    taken = [layer for chosen in given.values() for layer in chosen]
    if twice := [layer for layer in layers if taken.count(layer) > 1]:
        raise InputError(f"{name}: the layer {twice[0]!r} is given two roles. Name it in one list only.")
    free = {layer: _role_by_name(layer) for layer in layers if layer not in taken and layer not in hidden}
    floor, walls, obstacles = (
        given.get(role, [layer for layer, own in free.items() if own == role])
        for role in ("floor", "wall", "obstacle")
    )
    if floor or walls or "wall" in given:
        return _Roles(floor, walls, obstacles, False)
    walls = [layer for layer, own in free.items() if own is None]
    if len(walls) > 1:
        warn(f"{name} has no layer named for walls, so all of {quoted(walls)} are read as walls. {_CURE}.")
    return _Roles(floor, walls, obstacles, True)


def _report_unused(name: str, layers: Layers, used: list[str], hidden: Collection[str]) -> None:
    unused = [
        f"{counted(len(strokes), 'shape')} on the {'hidden ' * (layer in hidden)}layer {layer!r}, at "
        f"{listed([stroke.shape for stroke in strokes])}"
        for layer, strokes in layers.items()
        if layer not in used and _role_by_name(layer) != "mark"
    ]
    if unused:
        warn(f"{name}: left out {'; '.join(unused)}. {_CURE}.")


def _one_storey(name: str, layers: Layers, used: list[str], options: PlanOptions) -> Layers:
    """Layers that are not part of the floor may lie at any height, unless a level is chosen."""
    if heights := [stroke.heights for layer in used for stroke in layers[layer]]:
        on_level(name, np.array(heights), options)
    if options.level is None:
        return layers
    strokes = [(layer, stroke) for layer in layers for stroke in layers[layer]]
    stays = on_level(name, np.array([stroke.heights for _, stroke in strokes]), options)
    kept: dict[str, list[Stroke]] = {}
    lost = []
    for (layer, stroke), is_kept in zip(strokes, stays, strict=True):
        if is_kept:
            kept.setdefault(layer, []).append(stroke)
        else:
            lost.append(stroke.shape)
    if lost:
        warn(f"{name}: left out {counted(len(lost), 'shape')} on other levels, at {listed(lost)}.")
    return kept


def _walls(name: str, strokes: list[Stroke], by_default: bool) -> tuple[list[Geometry], list[Geometry]]:
    """The walls that are lines, and those that are filled."""
    lines = parts_of([stroke.shape for stroke in strokes if not stroke.width], 1)
    fills = parts_of([stroke.shape for stroke in strokes], 2)
    if by_default and (wide := [fill for fill in fills if not is_body(fill)]):
        warn(
            f"{name}: left out {counted(len(wide), 'fill')} too wide for a wall, at {listed(wide)}. "
            "Name its layer in wall_layers or obstacle_layers if it is solid."
        )
        fills = [fill for fill in fills if is_body(fill)]
    bands = [
        one.shape.buffer(one.width / 2, cap_style="flat", join_style="mitre") for one in strokes if one.width
    ]
    lines = parts_of(joined(lines), 1)
    if caps := end_caps(name, lines):
        lines = parts_of(joined([*lines, *caps]), 1)
    return lines, [*fills, *bands]


def _floor(
    name: str, floors: list[Stroke], lines: list[Geometry], solids: list[Geometry]
) -> tuple[Geometry, list[Geometry]]:
    """The outline with all that lies in it, and the walls that have a thickness."""
    bodies = wall_bodies(lines)
    outline = _drawn_floor(name, floors) if floors else outline_around(name, lines, [*solids, *bodies])
    if outline is None:
        edges = parts_of(shapely.boundary(np.array(solids, dtype=object)))
        outline = enclosed_by(name, [*lines, *edges]) if lines or edges else shapely.Polygon()
    if not outline.area:
        raise InputError(f"{name} has walls that enclose no floor. {_CURE}.")
    report_walls_outside(name, shapely.union_all([outline, *bodies]), np.array(lines, dtype=object))
    if shapely.union_all(bodies).intersection(outline).area > 0.99 * outline.area:
        bodies = []  # the plan is one narrow passage
    return outline, [*solids, *bodies]


def _drawn_floor(name: str, strokes: list[Stroke]) -> Geometry:
    """Outlines are joined, but one that lies within another without touching it is a hole."""
    found, lines = areas_and_lines(name, strokes)
    if lines:
        raise InputError(
            f"{name} has {counted(len(lines), 'open line')} among the outlines of its floor, "
            f"{listed(lines, ends_of)}. Close each outline, or name the layer in wall_layers."
        )
    areas = np.array(found, dtype=object)
    areas = areas[np.unique(shapely.to_wkb(shapely.normalize(areas)), return_index=True)[1]]
    depth = np.bincount(shapely.STRtree(areas).query(areas, "contains_properly")[1], minlength=len(areas))
    floor = shapely.Polygon()
    for level in np.unique(depth):
        ring = shapely.union_all(areas[depth == level], grid_size=PRECISION)
        floor = floor.difference(ring) if level % 2 else floor.union(ring)
    if len(holes := areas[depth % 2 == 1]):
        warn(f"{name}: took as a hole {counted(len(holes), 'outline')} within the floor, at {listed(holes)}.")
    return floor


def _report_outside(name: str, floor: Geometry, blocks: list[Geometry]) -> None:
    if lost := [block for block in blocks if not floor.intersects(block)]:
        warn(f"{name}: left out {counted(len(lost), 'obstacle')} outside the floor, at {listed(lost)}.")


def _legend(roles: _Roles, floor: Geometry, size: float) -> str:
    taken = zip(("floor", "walls", "obstacles"), roles[:3], strict=True)
    width, height = np.ptp(np.reshape(floor.bounds, (2, 2)), axis=0)
    sources = "; ".join(f"{role} from {quoted(layers)}" for role, layers in taken if layers)
    return f"The plan is {width:.4g} m by {height:.4g} m, in units of {size:g} m. It has its {sources}."

"""Floor plans from JuPedSim's geometry XML: subrooms, which walls and doors enclose."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.inputs.text import read_text
from sohx.inputs.units import unit_of_kind
from sohx.pedestrians.floorplan.drawing import cut, inner_walls
from sohx.pedestrians.floorplan.layers import Drawing, Stroke, areas_and_lines, joined
from sohx.pedestrians.floorplan.messages import counted, ends_of, listed, place_of
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.outline import enclosed_by
from sohx.pedestrians.floorplan.scale import STEP, on_level, require_plausible, unit_size
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, PRECISION, parts_of

_LARGEST_FILE = 50_000_000
_OUTSIDE = "-1"
_KNOWN = {"geometry", "rooms", "room", "subroom", "polygon", "vertex", "obstacle", "up", "down", "file"}
_KNOWN |= {"crossings", "crossing", "transitions", "transition"}


class _Door(NamedTuple):
    """A crossing or a transition. Each of its `sides` is the id of a room and that of a subroom."""

    element: Element
    line: Geometry
    sides: list[tuple[str, str]]


class _Subroom(NamedTuple):
    ids: tuple[str, str]
    element: Element
    layers: list[str]
    area: Geometry
    walls: list[Geometry]
    heights: tuple[float, float]


def read_rooms(path: Path, options: PlanOptions) -> Drawing:
    name = f"floor_plan {path}"
    root = _parse(path)
    if root.tag != "geometry" or root.find("rooms/room/subroom") is None:
        raise InputError(
            f"{name} is XML, but no JuPedSim geometry, which has rooms and subrooms within <geometry>. "
            "A project file names its geometry file: give that one."
        )
    if unknown := [element.tag for element in root.iter() if element.tag not in _KNOWN]:
        tags = listed(list(dict.fromkeys(unknown)), "<{}>".format)
        warn(f"{name}: left out {counted(len(unknown), 'element')} of the unknown kinds {tags}.")
    stated = unit_of_kind(root.get("unit", "m"), "length")
    size = unit_size(name, stated.size if stated and math.isfinite(stated.size) else None, options)
    doors = _doors(name, root, path, size)
    _require_known_sides(name, root, doors)
    subrooms = [
        _subroom(name, room, element, doors, size)
        for room in root.iterfind("rooms/room")
        for element in room.iterfind("subroom")
    ]
    require_plausible(name, [one.area for one in subrooms], size, options)
    kept = _one_storey(name, subrooms, options)
    layers = _layers(kept, doors)
    legend = (
        f"The plan has {counted(len(kept), 'subroom')} and {counted(len(layers.get('exits', ())), 'exit')}."
    )
    return Drawing(_floor(name, kept, doors, size), layers, legend)


def _parse(path: Path) -> Element:
    try:
        text = read_text(path, limit=_LARGEST_FILE).lstrip()
        if "<!ENTITY" in text:  # entities can name other files, or grow without end
            raise ParseError("it declares an <!ENTITY>, and those are not expanded")
        return fromstring(text)
    except InputError as error:
        raise InputError(f"floor_plan {error}") from None
    except ParseError as error:
        raise InputError(f"floor_plan {path} is not plain XML: {error}. Mend or remove that part.") from None


def _number(name: str, element: Element, attribute: str, default: str = "") -> float:
    text = element.get(attribute, default)
    try:
        if "_" not in text and abs(value := float(text.replace("−", "-"))) < 1e9:
            return value
    except ValueError:
        pass
    raise InputError(
        f"{name} has a <{element.tag}> whose {attribute} is {text[:40]!r}. Write a number, with a decimal "
        "point."
    )


def _line(name: str, element: Element, size: float) -> Geometry:
    points = [
        [_number(name, one, axis) * size for axis in ("px", "py")] for one in element.iterfind("vertex")
    ]
    if len(points) < 2:
        raise InputError(f"{name} has a <{element.tag}> with fewer than two vertices. Mend or remove it.")
    return shapely.LineString(points)


def _doors(name: str, root: Element, path: Path, size: float) -> list[_Door]:
    doors = []
    for room in root.iterfind("rooms/room"):
        for element in room.iter("crossing"):
            sides = [(room.get("id", ""), element.get(f"subroom{side}_id", "")) for side in "12"]
            doors.append(_Door(element, _line(f"{name}, room {room.get('id')},", element, size), sides))
    listed_apart = [_parse(path.parent / (file.text or "").strip()) for file in root.iter("file")]
    for element in (one for tree in (root, *listed_apart) for one in tree.iter("transition")):
        sides = [(element.get(f"room{side}_id", ""), element.get(f"subroom{side}_id", "")) for side in "12"]
        doors.append(_Door(element, _line(f"{name}, transition {element.get('id')},", element, size), sides))
    return doors


def _subroom(name: str, room: Element, element: Element, doors: list[_Door], size: float) -> _Subroom:
    ids = room.get("id", ""), element.get("id", "")
    name = f"{name}, room {ids[0]}, subroom {ids[1]},"
    walls = [_line(name, polygon, size) for polygon in element.iterfind("polygon")]
    edges = joined([*walls, *(door.line for door in doors if ids in door.sides)])
    area = shapely.build_area(edges)
    if not area.buffer(LINE_THICKNESS).covers(edges):
        area = enclosed_by(name.rstrip(","), parts_of(edges)) if edges.length else area
    if not area.area:
        raise InputError(f"{name} encloses no floor. Its walls and doors must form an outline.")
    slope = [_number(name, element, attribute, "0") for attribute in ("A_x", "B_y")]
    base = _number(name, element, "C_z" if "C_z" in element.attrib else "C", "0") * size
    heights = shapely.get_coordinates(area) @ slope + base
    layers = [f"room {ids[0]}", f"subroom {ids[0]}.{ids[1]}", room.get("caption"), element.get("caption")]
    named = list(dict.fromkeys(filter(None, layers)))
    return _Subroom(ids, element, named, area, walls, (heights.min(), heights.max()))


def _require_known_sides(name: str, root: Element, doors: list[_Door]) -> None:
    rooms = root.iterfind("rooms/room")
    known = {(room.get("id", ""), one.get("id", "")) for room in rooms for one in room.iterfind("subroom")}
    for door in doors:
        for room, subroom in door.sides:
            if _OUTSIDE not in (room, subroom) and (room, subroom) not in known:
                raise InputError(
                    f"{name} has a {door.element.tag} {ends_of(door.line)} into room {room!r}, subroom "
                    f"{subroom!r}, which does not exist. Mend the ids; the outside is {_OUTSIDE}."
                )


def _one_storey(name: str, subrooms: list[_Subroom], options: PlanOptions) -> list[_Subroom]:
    stays = on_level(name, np.array([one.heights for one in subrooms]), options)
    kept = [one for one, is_kept in zip(subrooms, stays, strict=True) if is_kept]
    if lost := [one.area for one, is_kept in zip(subrooms, stays, strict=True) if not is_kept]:
        warn(f"{name}: left out {counted(len(lost), 'subroom')} on other levels, at {listed(lost)}.")
    areas = [one.area for one in kept]
    for first, second in shapely.STRtree(areas).query(areas, "intersects").T:
        shared = areas[first].intersection(areas[second])
        is_above = kept[first].heights[1] > kept[second].heights[1] + STEP
        if is_above and not shared.buffer(-10 * LINE_THICKNESS).is_empty:
            raise InputError(
                f"{name} has one subroom above another at {place_of(shared)}. Choose a level that takes "
                "only one of them."
            )
    stairs = [one.area for one in kept if one.element.get("class", "").lower().startswith(("stair", "escal"))]
    if stairs:
        warn(f"{name}: read {counted(len(stairs), 'stair')} as level floor, at {listed(stairs)}.")
    return kept


def _floor(name: str, subrooms: list[_Subroom], doors: list[_Door], size: float) -> Geometry:
    areas, walls = [], []
    for one in subrooms:
        solids = []
        for obstacle in one.element.iterfind("obstacle"):
            lines = [_line(name, polygon, size) for polygon in obstacle.iterfind("polygon")]
            blocks, fences = areas_and_lines(name, [Stroke(line) for line in lines])
            if fences:
                warn(f"{name}: read an obstacle that is not closed as thin walls, {listed(fences, ends_of)}.")
            solids += blocks
            walls += fences
        areas.append(one.area.difference(shapely.union_all(solids)))
        # A door may be drawn over its wall, and not in a gap.
        own = [door.line for door in doors if one.ids in door.sides]
        openings = shapely.MultiLineString(own).buffer(LINE_THICKNESS, cap_style="flat")
        walls += parts_of(shapely.MultiLineString(one.walls).difference(openings), 1)
    floor = shapely.set_precision(shapely.union_all(areas, grid_size=PRECISION), 0)
    return cut(floor, inner_walls(floor, walls))


def _layers(subrooms: list[_Subroom], doors: list[_Door]) -> dict[str, list[Stroke]]:
    layers, kept = defaultdict(list), {one.ids for one in subrooms}
    for door in doors:
        beyond = [side for side in door.sides if side not in kept]
        if len(beyond) == 2:
            continue
        tag = door.element.tag
        kind = f"{tag}s" if not beyond else "exits" if _OUTSIDE in beyond[0] else "stairs"
        own = [f"{tag} {door.element.get('id')}", door.element.get("caption")] if tag == "transition" else []
        for layer in dict.fromkeys(filter(None, [kind, *own])):
            layers[layer].append(Stroke(door.line))
    for one in subrooms:
        for layer in one.layers:
            layers[layer].append(Stroke(one.area))
    return dict(layers)

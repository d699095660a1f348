"""Which kind of drawing a floor plan is, and the reader that it goes to."""

import os
import re
from pathlib import Path
from typing import Any

import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.inputs.signatures import head_of
from sohx.inputs.text import read_text
from sohx.pedestrians.floorplan import shapes
from sohx.pedestrians.floorplan.drawing import assemble
from sohx.pedestrians.floorplan.dxf import read_dxf
from sohx.pedestrians.floorplan.layers import Drawing, Stroke
from sohx.pedestrians.floorplan.messages import counted, listed
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.rooms_xml import read_rooms
from sohx.pedestrians.floorplan.wkt import looks_like_wkt, read_wkt

_LARGEST_FILE = 50_000_000
_STARTS = {
    "DWG": rb"AC10\d\d",
    "DXF": rb"AutoCAD Binary DXF|\s*(?:999\s*\n.*\n\s*)*+0\s*\n\s*SECTION",
    "XML": rb"\s*(?:<!--(?s:.*?)-->\s*)*+<(?:\?xml|!DOCTYPE|geometry)",
}
#: The kinds of plan that each option is for.
_APPLIES_TO = {
    **dict.fromkeys(("pixel_size", "origin", "wall_colour", "colour_tolerance"), ("PNG",)),
    **dict.fromkeys(("floor_layers", "wall_layers", "obstacle_layers"), ("DXF",)),
    **dict.fromkeys(("unit", "level"), ("DXF", "XML")),
}
_JUPEDSIM_PARTS = ("walkablearea", "exits", "distributions")


def kind_of_plan(source: Any, given: list[str]) -> str:
    """PNG, DXF, XML or WKT. Options that were `given` for another kind are refused."""
    kind = "WKT"
    if _is_file(source):
        suffix, head = Path(source).suffix[1:].upper(), head_of(source)
        by_content = next((name for name, start in _STARTS.items() if re.match(start, head)), None)
        kind = by_content or (suffix if suffix in ("PNG", *_STARTS) else "WKT")
    if kind == "DWG":
        raise InputError(
            f"floor_plan {source} is a DWG drawing, which sohx cannot read. Save it as DXF from your CAD "
            "program, or convert it with ODA File Converter or LibreDWG's dwg2dxf."
        )
    for name in given:
        if kind not in _APPLIES_TO[name]:
            kinds = " and ".join(_APPLIES_TO[name])
            raise InputError(f"{name} is for {kinds} plans only, and this one is {kind}. Leave it out.")
    return kind


def read_drawing(kind: str, options: PlanOptions) -> Drawing:
    """Any plan but a picture."""
    name, source = "floor_plan", options.floor_plan
    if kind != "WKT":
        return (read_dxf if kind == "DXF" else read_rooms)(Path(source), options)
    if _is_file(source):
        try:
            name, source = f"floor_plan {source}", read_text(source, limit=_LARGEST_FILE)
        except InputError as error:
            raise InputError(
                f"floor_plan must be WKT text, or a WKT, PNG, DXF or XML file, and {error}"
            ) from None
    if isinstance(source, str):
        found = read_wkt(name, source)
        source = found[0] if len(found) == 1 else shapely.GeometryCollection(found)
    parts = shapes.read_parts(name, source)
    if _has_jupedsim_parts(source):
        return _read_jupedsim_parts(name, source)
    return Drawing(assemble(name, parts), {}, None)


def _is_file(source: Any) -> bool:
    return isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.strip() != "" and not looks_like_wkt(source)
    )


def _has_jupedsim_parts(shape: Geometry) -> bool:
    """JuPedSim's converter writes a collection of collections: the floor, then what is marked on it."""
    members = list(getattr(shape, "geoms", ()))
    if len(members) < len(_JUPEDSIM_PARTS) or any(one.geom_type != "GeometryCollection" for one in members):
        return False
    floors, marks = shapes.parts_of(members[0], 2), shapes.parts_of(members[1:3], 2)
    if not floors or not marks:
        return False
    floor, marks = shapely.union_all(shapely.make_valid(floors)), shapely.make_valid(marks)
    # Rooms that were grouped in the same way lie side by side, not on each other.
    return bool(shapely.area(shapely.intersection(floor, marks)).sum() > shapely.area(marks).sum() / 2)


def _read_jupedsim_parts(name: str, shape: Geometry) -> Drawing:
    members = [shapes.parts_of(member) for member in shapely.force_2d(shape).geoms]
    layers = {
        layer: [
            Stroke(part)
            for part in [*shapes.mend(name, shapes.parts_of(parts, 2)), *shapes.parts_of(parts, 1)]
        ]
        for layer, parts in zip(_JUPEDSIM_PARTS[1:], members[1:], strict=False)
        if parts
    }
    rest = [part for parts in members[len(_JUPEDSIM_PARTS) :] for part in parts]
    marks = " and ".join(
        f"{counted(len(strokes), 'shape')} as the layer {layer!r}" for layer, strokes in layers.items()
    )
    lost = f" Left out {counted(len(rest), 'further shape')}, at {listed(rest)}." if rest else ""
    warn(
        f"{name} is laid out as JuPedSim does it, so sohx read its first collection as the floor, "
        f"{marks}.{lost}"
    )
    return Drawing(assemble(name, members[0]), layers, None)

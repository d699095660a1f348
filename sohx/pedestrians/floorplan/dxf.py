"""Floor plans from DXF drawings, which ezdxf reads."""

import io
from pathlib import Path
from typing import Any

from sohx.errors import InputError, warn
from sohx.inputs.extras import import_extra
from sohx.inputs.text import read_bytes, read_text
from sohx.pedestrians.floorplan.layered import floor_from_layers
from sohx.pedestrians.floorplan.layers import Drawing, is_named
from sohx.pedestrians.floorplan.messages import listed, place
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.scale import unit_size

_LARGEST_FILE = 300_000_000
_BINARY = b"AutoCAD Binary DXF"
# The metres in a unit, by the code in $INSUNITS. The other codes run from ångströms to parsecs.
_UNITS = {1: 0.0254, 2: 0.3048, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 10: 0.9144, 14: 0.1, 21: 1200 / 3937}


def read_dxf(path: Path, options: PlanOptions) -> Drawing:
    """The model space of a drawing, seen from above."""
    name = f"floor_plan {path}"
    import_extra("ezdxf", "dxf", f"{name} is a DXF drawing, and reading it")
    from sohx.pedestrians.floorplan.entities import Unfolder

    chosen = [*(options.floor_layers or ()), *(options.wall_layers or ()), *(options.obstacle_layers or ())]
    try:
        document, code = _document(path)
        size = unit_size(name, _UNITS.get(code), options)
        unchosen = [layer for layer in document.layers if not is_named(layer.dxf.name, chosen)]
        hidden = {layer.dxf.name for layer in unchosen if layer.is_off() or layer.is_frozen()}
        found = Unfolder(name, document, size, {layer.dxf.name for layer in unchosen if layer.is_frozen()})
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(name) else f"floor_plan {error}") from None
    except Exception as error:  # ezdxf has many ways to report a damaged file
        raise InputError(
            f"{name} cannot be read as DXF ({type(error).__name__}: {str(error).strip()[:200]}). "
            "Save it again from a CAD program."
        ) from error
    if found.left_out:
        kinds = "; ".join(_describe(kind, places) for kind, places in found.left_out.items())
        warn(f"{name}: left out {kinds}. Only lines, curves and fills are read.")
    if not found.strokes:
        raise InputError(f"{name} has no lines or curves in its model space. Export the plan as 2D lines.")
    return floor_from_layers(name, dict(found.strokes), options, size, hidden)


def _document(path: Path) -> tuple[Any, int]:
    """The drawing, and the code of its unit."""
    from ezdxf.document import Drawing as Document
    from ezdxf.filemanagement import dxf_stream_info, read
    from ezdxf.lldxf.tagger import binary_tags_loader

    data = read_bytes(path, _LARGEST_FILE)
    if data.startswith(_BINARY):
        document = Document.load(binary_tags_loader(data))
    else:
        text = read_text(path, limit=_LARGEST_FILE)
        encoding = dxf_stream_info(_tidied(text)).encoding
        if "\ufffd" in text and encoding != "utf-8":  # old versions name their code page in the header
            text = data.decode(encoding, errors="replace")
        document = read(_tidied(text))
    # A file with no header gets ezdxf's own, which says metres.
    is_stated = b"$INSUNITS" in data.replace(b"\x00", b"")
    return document, document.header.get("$INSUNITS", 0) if is_stated else 0


def _tidied(text: str) -> io.StringIO:
    """ezdxf would take spaces at the end of a line as a part of the keyword."""
    lines = io.StringIO(text.strip(), newline=None)
    return io.StringIO("".join(f"{line.rstrip()}\n" for line in lines))


def _describe(kind: str, places: list[tuple[float, float] | None]) -> str:
    known = [one for one in places if one is not None]
    return f"{len(places):,} × {kind}" + (f" at {listed(known, lambda one: place(*one))}" if known else "")

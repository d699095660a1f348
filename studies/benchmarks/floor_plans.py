"""How the cost of a floor plan grows with its corners, from the file to a simulation that is ready to run.

Each kind of plan is read at two sizes, ten times apart, each in a process of its own. A ratio of 10 is
linear. Imports and compiling are left out.
"""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

import sohx


def lattice(count, pitch):
    """The side of a square hall, and places in it that are `pitch` apart."""
    across = math.ceil(math.sqrt(count))
    row, column = np.divmod(np.arange(count), across)
    return (across + 1) * pitch, shapely.points((column + 1.03) * pitch, (row + 1.03) * pitch)


def hall(side, obstacles):
    return shapely.Polygon(shapely.box(0, 0, side, side).exterior, shapely.get_exterior_ring(obstacles))


def round_columns(corners):
    """Ten columns, ever rounder."""
    side, places = lattice(10, 4)
    return hall(side, shapely.buffer(places, 0.3, quad_segs=corners // 40))


def narrow_slot(corners):
    """Two walls that curve side by side, too close to pass between, and ever rounder."""
    inner, middle, outer = shapely.buffer(shapely.Point(6, 6), [3, 3.2, 4], quad_segs=corners // 12)
    return shapely.box(0, 0, 12, 12) - inner - (outer - middle - shapely.box(5, 6, 7, 12))


def square_columns(corners):
    """Ever more columns, in an ever larger hall."""
    side, places = lattice(corners // 4, 1.5)
    return hall(side, shapely.buffer(places, 0.2, cap_style="square"))


def line_walls(corners):
    """Ever more walls, each a shape of its own."""
    side, places = lattice(corners // 2, 1.5)
    walls = [shapely.LineString([(place.x, place.y), (place.x + 0.6, place.y + 0.3)]) for place in places]
    return shapely.GeometryCollection([shapely.box(0, 0, side, side), *walls])


def picture(corners):
    """Ever more discs in a picture with 5 cm pixels. Each is traced with about 20 corners."""
    tile = np.hypot(*np.mgrid[-15:15, -15:15]) > 7
    across = round(math.sqrt(corners / 20))
    return Image.fromarray(np.pad(np.tile(tile, (across, across)), 10, constant_values=True))


KINDS = {kind.__name__: kind for kind in (round_columns, narrow_slot, square_columns, line_walls, picture)}


def seconds_to_get_ready(drawing):
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(drawing, Image.Image):
            path, options = Path(folder, "plan.png"), {"pixel_size": 0.05}
            drawing.save(path)
        else:
            path, options = Path(folder, "plan.wkt"), {}
            path.write_text("\n".join(part.wkt for part in shapely.get_parts(drawing)))
        start = time.process_time()
        grid = sohx.FloorPlan(path, **options).grid(0.2)
        sohx.Simulation(sohx.Pedestrians([sohx.Group(people=5, exits=[shapely.box(0, 0, 1, 1)])]), grid)
        return time.process_time() - start


def measure(kind, corners):
    """CPU seconds, and the megabytes by which the peak memory grows."""
    warnings.simplefilter("ignore", RuntimeWarning)  # about the gaps that are closed
    seconds_to_get_ready(KINDS[kind](100))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = seconds_to_get_ready(KINDS[kind](corners))
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return seconds, grown / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corners", type=int, default=1000, help="of the smaller plan")
    parser.add_argument("--only", choices=KINDS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only:
        print(*measure(args.only, args.corners))
        return
    for kind in KINDS:
        times, memories = [], []
        for corners in (args.corners, 10 * args.corners):
            command = [sys.executable, __file__, "--only", kind, "--corners", str(corners)]
            seconds, megabytes = map(float, subprocess.check_output(command).split())
            times.append(seconds)
            memories.append(max(megabytes, 1))
            print(f"{kind:15} {corners:8,} corners: {seconds:6.2f} s of CPU, {megabytes:5.0f} MB", flush=True)
        slower, larger = times[1] / times[0], memories[1] / memories[0]
        print(f"{'':15} {slower:.1f}× the time and {larger:.1f}× the memory for 10× the corners")


if __name__ == "__main__":
    main()

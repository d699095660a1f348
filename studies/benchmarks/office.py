"""How much faster than real time the bundled office empties, on its own cells and on others.

Each time is that of a whole run, from the case to the last frame of its store, with the kernels compiled.
"""

import argparse
import tempfile
import time
from pathlib import Path

import sohx


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="numba")
    parser.add_argument("--spacings", type=float, nargs="+", default=[0.4, 0.3, 0.2])
    args = parser.parse_args()
    for spacing in args.spacings:
        changes = {"grid.spacing": spacing, "solver.backend": args.backend}
        sohx.load_case("office", changes | {"run.t_end": 60}).run(progress=False)
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            ds = sohx.load_case("office", changes).run(output=Path(folder, "office.zarr"), progress=False)
            wall = time.perf_counter() - start
            print(
                f"{spacing:g} m cells: empty after {float(ds.sohx.evacuation_time()):.0f} s, "
                f"{float(ds['time'][-1]) / wall:.1f}× real time",
                flush=True,
            )


if __name__ == "__main__":
    main()

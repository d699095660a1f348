"""How much faster than real time a hall empties, in sohx and in JuPedSim.

The hall has 0.6 m² for each person and four doors: 30 × 20 m and 1 m doors for 1,000 people, and √10 times
those lengths for 10,000. Times leave out setting up, which is printed apart, and compiling.
"""

import argparse
import json
import math
import subprocess
import sys
import time

import numpy as np
import shapely

SPACING = 0.2
# Simulated seconds that are timed. sohx's small hall runs until it is empty.
STRETCH = {"sohx": {1_000: 600, 10_000: 20}, "JuPedSim": {1_000: 10, 10_000: 2}}


def hall(people):
    scale = math.sqrt(people / 1000)
    room = shapely.box(0, 0, 30 * scale, 20 * scale)
    doors = [shapely.box(x * scale, y, (x + 1) * scale, y + 1) for y in (-1, 20 * scale) for x in (7, 22)]
    return shapely.union_all([room, *doors]), room, [door.difference(room.buffer(0.6)) for door in doors]


def run_sohx(people, seconds, backend):
    import sohx

    start = time.perf_counter()
    floor, room, exits = hall(people)
    model = sohx.Pedestrians([sohx.Group(people=people, start=room, exits=exits)], stop_when_empty=True)
    simulation = sohx.Simulation(model, sohx.FloorPlan(floor).grid(SPACING), backend=backend)
    ready = time.perf_counter()
    for second in range(1, seconds + 1):
        while simulation.time < second:
            simulation.step(until=second)
        if simulation.finished:
            break
    wall = time.perf_counter() - ready
    return ready - start, simulation.time, wall, float(simulation.frame(["exited"])["exited"].sum())


def run_jupedsim(people, seconds):
    """Its collision-free speed model with its defaults. Each agent heads for the nearest door."""
    import jupedsim

    start = time.perf_counter()
    floor, room, exits = hall(people)
    simulation = jupedsim.Simulation(model=jupedsim.CollisionFreeSpeedModel(), geometry=floor)
    stages = [simulation.add_exit_stage(area) for area in exits]
    journeys = [simulation.add_journey(jupedsim.JourneyDescription([stage])) for stage in stages]
    columns = math.ceil(math.sqrt(1.5 * people))
    rows, index = math.ceil(people / columns), np.arange(people)
    places = np.stack([(index % columns + 0.5) / columns, (index // columns + 0.5) / rows], axis=1)
    places = places * room.bounds[2:] + np.random.default_rng(0).uniform(-0.1, 0.1, places.shape)
    for place, door in zip(
        places, shapely.distance(shapely.points(places)[:, None], exits).argmin(1), strict=True
    ):
        route = {"journey_id": journeys[door], "stage_id": stages[door]}
        simulation.add_agent(jupedsim.CollisionFreeSpeedModelAgentParameters(position=tuple(place), **route))
    ready = time.perf_counter()
    simulation.iterate(round(seconds / simulation.delta_time()))
    wall = time.perf_counter() - ready
    return ready - start, simulation.elapsed_time(), wall, people - simulation.agent_count()


def report(name, people, figures):
    setup, simulated, wall, out = figures
    print(
        f"{name:8} {people:6,} people: {simulated:3.0f} s simulated in {wall:5.1f} s, "
        f"{simulated / wall:6.2f}× real time ({out:.0f} out; {setup:.1f} s to set up)",
        flush=True,
    )
    return simulated / wall


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="numba")
    parser.add_argument("--jupedsim-python", default=sys.executable, help="a Python that has jupedsim")
    parser.add_argument("--as-jupedsim", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.as_jupedsim:
        print(json.dumps(run_jupedsim(args.as_jupedsim, STRETCH["JuPedSim"][args.as_jupedsim])))
        return
    run_sohx(1000, 1, args.backend)
    for people, seconds in STRETCH["sohx"].items():
        ours = report("sohx", people, run_sohx(people, seconds, args.backend))
        command = [args.jupedsim_python, __file__, "--as-jupedsim", str(people)]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            print(f"JuPedSim is left out ({result.stderr.strip().splitlines()[-1]}). See --jupedsim-python.")
        else:
            theirs = report("JuPedSim", people, json.loads(result.stdout))
            print(f"  sohx is {ours / theirs:.1f}× as fast")


if __name__ == "__main__":
    main()

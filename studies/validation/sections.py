"""The sections of the page. Each runs its experiments and yields paragraphs."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from studies.validation import experiments as lab
from studies.verification.markup import panels, picture, table

URGENCY = 1.5
# Several sections quote the same runs.
corridor, door, wide_gap = cache(lab.corridor), cache(lab.door), cache(lab.wide_gap)


def beside(ours: float, theirs: float, digits: int = 2) -> str:
    return f"{ours:.{digits}f} ({round(100 * (ours / theirs - 1)):+d}%)".replace("-", "−").replace("+0", "0")


def saved(figure: Figure, docs: Path, name: str, description: str) -> str:
    return picture(figure, docs, name, description, page="validation")


def introduction(docs: Path) -> Iterator[str]:
    yield "# Validation"
    yield (
        "The model [`pedestrians`](pedestrians.md) against experiments with people. In a checkout, "
        "`python -m studies.validation` writes this page and its pictures; `experiments.py` there holds the "
        "set-ups, and `tests/studies` holds them to their targets. All runs use the default parameters "
        "and 10 cm cells unless others are named."
    )
    yield (
        "**The defaults were fitted to the corridor, door and bottleneck figures below.** So this page shows "
        "that one set of parameters can meet them all, not how well it predicts other crowds. sohx is a "
        "research tool, and is not certified for the design or approval of buildings or events."
    )


def corridors(docs: Path) -> Iterator[str]:
    yield "## Corridors"
    yield (
        "A periodic corridor 12 m long starts at the measured density, in random patches. Its flow is the "
        "mean from 30 to 60 s, both directions added, in people per metre and second. The target is 15%."
    )
    rows = []
    for name, width, density, flow, two_way in lab.CORRIDORS:
        ours = lab.specific_flow(corridor(density, width, two_way))
        rows.append(
            [name, "two-way" if two_way else "one-way", width, f"{density:.2f}", flow, beside(ours, flow)]
        )
    yield table(["Experiment", "Kind", "Width, m", "Density, 1/m²", "Measured", "sohx"], rows)
    figure, axes = panels(1, 2, (4.2, 3))
    densities = [0.5, 1.0, 1.3, 1.6, 1.9, 2.2, 2.6, 3.0]
    for ax, two_way, width in zip(axes, (False, True), (1.8, 3.6), strict=True):
        flows = [lab.specific_flow(lab.corridor(rho, width, two_way)) for rho in densities]
        ax.plot([0, *densities], [0, *flows], label=f"sohx, {width} m wide")
        x, y = np.array([(c.density, c.flow) for c in lab.CORRIDORS if c.two_way == two_way]).T
        ax.errorbar(x, y, 0.15 * y, fmt="ko", ms=4, lw=0.8, capsize=2, label="measured, ± 15%")
        ax.set(xlabel="density (m⁻²)", ylabel="flow (m⁻¹ s⁻¹)", xlim=(0, 3.1), ylim=(0, 2))
        ax.set_title("two-way" if two_way else "one-way")
        ax.legend(loc="lower right")
    yield saved(figure, docs, "corridors", "Flow against density in one-way and two-way corridors")


def doors(docs: Path) -> Iterator[str]:
    yield "## Doors"
    yield (
        "A room 6 m deep and 5 m wider than its door starts at 3 people per m²; the exit is 3 m behind the "
        "door. Flow is in people per second, from when 20% have crossed until 80% have. The target is 15%. "
        "Each width is run with three lengths of the passage."
    )
    depths = (0.2, 1.0, 2.8)
    flows = {width: [lab.door_flow(door(width, depth=depth)) for depth in depths] for width in lab.DOORS}
    rows = [[w, f"{flow:.3f}", *(beside(ours, flow) for ours in flows[w])] for w, flow in lab.DOORS.items()]
    yield table(["Width, m", "Measured", *(f"sohx, {depth} m long" for depth in depths)], rows)
    figure, (ax, plan) = panels(1, 2, (4.4, 3.2))
    widths, measured = np.array(list(lab.DOORS.items())).T
    ax.errorbar(widths, measured, 0.15 * measured, fmt="ko", ms=4, lw=0.8, capsize=2, label="measured, ± 15%")
    ax.plot(widths, [flows[width][1] for width in lab.DOORS], label="sohx, 1 m long")
    ax.set(xlabel="door width (m)", ylabel="flow (s⁻¹)", xlim=(0, 5.3), ylim=(0, 14))
    ax.legend(loc="upper left")
    door(1.2, depth=1.0).sohx.plot("density", time=15, ax=plan, arrows=False)
    yield saved(figure, docs, "doors", "Flow against door width, and the crowd at a door of 1.2 m")
    shifted = [lab.door_flow(lab.door(0.9, depth=0.02, spacing=0.2, shift=s)) for s in (0, 0.05, 0.1, 0.15)]
    yield (
        "A door of 0.9 m in a wall 2 cm thick, moved across a 20 cm cell in four steps, passes between "
        f"{min(shifted):.2f} and {max(shifted):.2f} people per second."
    )


def bottlenecks(docs: Path) -> Iterator[str]:
    yield "## Two bottlenecks in full"
    yield (
        "These have the experiments' own walls and numbers of people: 348 at a gap of 3 m, of whom the last "
        "must cross within 20% of the measured time, and 75 at a gate of 0.5 m. The density is measured in "
        "front of the opening; for sohx it is the highest in any cell and frame. The gap's hall is "
        "lengthened, so that all can start in it at 3 per m²."
    )
    runs = [
        ("3 m gap", lab.WIDE_GAP, [("sohx", wide_gap())]),
        (
            "0.5 m gate",
            lab.NARROW_GATE,
            [("sohx", lab.narrow_gate()), (f"sohx, `urgency = {URGENCY}`", lab.narrow_gate(urgency=URGENCY))],
        ),
    ]
    rows = []
    for name, measured, results in runs:
        rows.append([name, "measured", *measured])
        for label, ds in results:
            rows.append(["", label, *map(beside, lab.bottleneck_figures(ds), measured, (2, 1, 1))])
    yield table(["Experiment", "Source", "Flow, 1/s", "Last crossing, s", "Density, 1/m²"], rows)
    yield (
        "At the gate, people pressed forward. The default, orderly crowd misses that by far, and `urgency` "
        "was chosen to fit this one experiment. At the gap the queue is less dense than it was."
    )


def lanes(docs: Path) -> Iterator[str]:
    yield "## Lanes"
    yield (
        "Two groups, mixed in random patches, walk against each other in a periodic corridor of 12 × 3.6 m. "
        "The table covers the 120 s from t = 40 s. A lane is a strip in which one direction has at least 60% "
        "of the people; two to five must last, with no gridlock. [Lane order](analysis.md) is 0 for a mix "
        "and 1 for pure lanes."
    )
    cases = [(1.0, {}), (1.8, {}), (2.6, {}), (1.0, {"keep_right": 0}), (2.6, {"keep_right": 0})]
    figure, axes = panels(len(cases), 3, (3.1, 1.25))
    rows = []
    for row, (density, changes) in zip(axes, cases, strict=True):
        ds = lab.corridor(density, 3.6, True, t_end=160, walking=lab.sohx.Walking(**changes))
        late = ds.sel(time=slice(40, None))
        counts, slowest = lab.lane_counts(late), abs(late["q_x"].mean(["y", "x"])).sum("group").min()
        number = " to ".join(map(str, sorted({counts.min(), counts.max()})))
        setting = "`keep_right = 0`" if changes else "default"
        rows.append([density, setting, number, f"{late.sohx.lane_order().min():.2f}", f"{slowest:.2f}"])
        for ax, time in zip(row, (0, 10, 160), strict=True):
            lead = ds.sohx.density_difference().sel(time=time) / density
            ax.imshow(lead, origin="lower", cmap="RdBu_r", vmin=-1.6, vmax=1.6)
            ax.set(xticks=[], yticks=[])
            ax.set_title(f"{density} m⁻², {'no side preferred, ' * bool(changes)}t = {time} s", size="small")
    yield table(["Density, 1/m²", "Setting", "Lanes", "Least lane order", "Least flow, 1/(m s)"], rows)
    yield saved(
        figure, docs, "lanes", "Lanes forming from a mix; red walks to the right and blue to the left"
    )
    yield (
        "Red walks to the right. The default habit of keeping right mostly ends in two lanes. People formed "
        "two to four, with a lane order of 0.67 to 0.91: real lanes are less tidy."
    )


def finer_cells(docs: Path) -> Iterator[str]:
    yield "## Finer cells"
    yield "Halving the cells must change flows and times by under 10%."
    rows = []
    for name, rho, width, two_way in (("One-way", 2.40, 1.8, False), ("Two-way", 2.17, 3.6, True)):
        runs = corridor(rho, width, two_way), corridor(rho, width, two_way, spacing=0.05)
        rows.append((f"{name} flow at {rho:.2f} per m², 1/(m s)", *map(lab.specific_flow, runs)))
    errors = []
    for width in (0.8, 3.0):
        runs = door(width, depth=1.0), door(width, spacing=0.05)
        rows.append((f"Flow through a door of {width} m, 1/s", *map(lab.door_flow, runs)))
        rows.append(("Evacuation time of that room, s", *(float(ds.sohx.evacuation_time()) for ds in runs)))
        errors += [float(abs((ds["inside"] + ds["exited"]) / ds["inside"][0] - 1).max()) for ds in runs]
    yield table(
        ["", "10 cm", "5 cm"], [[name, f"{coarse:.2f}", beside(fine, coarse)] for name, coarse, fine in rows]
    )
    yield f"In these door runs, people inside and out add up to the first number to {max(errors):.0e} of it."


def plain_expectations(docs: Path) -> Iterator[str]:
    yield "## Plain expectations"
    yield "Nothing was fitted to these. They run on 20 cm cells."
    four, two = (float(lab.hall(exits).sohx.evacuation_time()) for exits in (4, 2))
    crowds = (0, 10, 50, 100)
    times = ", ".join(f"{lab.transfer(oncoming):.0f}" for oncoming in crowds)
    rows = [
        ["One person walks 40 m at 1.33 m/s, from rest", f"{40 / 1.33:.1f} s", f"{lab.walk():.1f} s"],
        [
            "1,000 people leave a hall of 30 × 20 m by four doors of 1 m, then by two",
            "twice the time",
            f"{four:.0f} s, then {two:.0f} s",
        ],
        [
            "100 people change rooms through a corridor of 2 × 10 m, against 0, 10, 50 and 100 others",
            "ever slower, never locked",
            f"{times} s",
        ],
    ]
    yield table(["Case", "Expected", "sohx"], rows)


def misses(docs: Path) -> Iterator[str]:
    yield "## Misses on coarse cells"
    yield (
        "Two kinds of narrow door miss the target of 15% on 20 cm cells. Doors of 0.8 to 1.2 m in a wall of "
        "zero thickness, with the exit right behind, passed about 20% too much. A door of 0.8 m at a slant "
        "to the grid passed about 17% too little, and 8% too little on 10 cm cells. These figures come from "
        "separate runs, which `python -m studies.validation` does not repeat. The model's other limits "
        "are listed [with it](pedestrians.md#where-it-misses)."
    )


def sources(docs: Path) -> Iterator[str]:
    yield "## Credits"
    yield (
        "The experiments are those of Forschungszentrum Jülich (IAS-7), from its pedestrian data archive: "
        "one-way corridors, doi 10.34735/ped.2009.14; two-way corridors, 10.34735/ped.2009.11 and "
        "10.34735/ped.2013.5; the 3 m gap, 10.34735/ped.2009.6; the 0.5 m gate, 10.34735/ped.2018.1. The "
        "figures were worked out from the copies of their trajectories in the PedPy, jpsreport and OpenTraj "
        "repositories: density over the central 4 m of a corridor, and flow across its middle between the "
        "20th and 80th percentile of crossings. Door flows are as JuPedSim's validation suite tabulates "
        "them, from Seyfried and others (2009) up to 1.2 m and from Jülich's AO series (2009) above."
    )


SECTIONS = (
    introduction,
    corridors,
    doors,
    bottlenecks,
    lanes,
    finer_cells,
    plain_expectations,
    misses,
    sources,
)

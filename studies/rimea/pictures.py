"""The pictures of the page, by the number of the test that they belong to."""

from pathlib import Path

from matplotlib.figure import Figure

from studies.rimea import setups
from studies.rimea.published import STAIR_BAND
from studies.verification.markup import panels, picture


def saved(figure: Figure, docs: Path, name: str, description: str) -> str:
    return picture(figure, docs, name, description, page="rimea")


def exits(docs: Path) -> str:
    figure, axes = panels(1, 2, (4.4, 2.7))
    for ax, time in zip(axes, (20, 120), strict=True):
        setups.two_exits(False).sohx.plot("density", time=time, ax=ax, arrows=False)
    return saved(figure, docs, "exits", "The crowd at the two exits, early and late, with the default routes")


def rooms(docs: Path) -> str:
    ds = setups.three_rooms()
    figure, (plan, ax) = panels(1, 2, (5.2, 3.8))
    ds.sohx.plot("density", time=30, ax=plan, arrows=False)
    first, second = ds["crossed"].sum("group").transpose("line", "time").values
    ax.plot(ds["time"], ds["inside"].values[0].sum() - first, label="first room")
    ax.plot(ds["time"], first - second, label="second room")
    ax.set(xlabel="time (s)", ylabel="people")
    ax.legend()
    return saved(figure, docs, "rooms", "The crowd at two passages in a row, and the people in each room")


def stairs(docs: Path) -> str:
    figure, axes = panels(1, 2, (3.8, 2.5))
    for ax, (way, band) in zip(axes, STAIR_BAND.items(), strict=True):
        ax.fill_between(list(band), *zip(*band.values(), strict=True), color="0.85", label="band")
        ax.plot(*setups.stair_diagram(way), "o-", ms=4, label="sohx")
        ax.set(title=way, xlabel="density (m⁻²)", ylabel="speed (m/s)", xlim=(0, 2.5), ylim=(0, 1.2))
        ax.legend(loc="upper right")
    return saved(figure, docs, "stairs", "Speed against density up and down a stair")


PICTURES = {"11": exits, "12c": rooms, "13": stairs}

import subprocess
import sys

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.quiver import Quiver
from PIL import Image, ImageSequence
from synthetic import counterflow, dataset, flock
from thorough import slow

from sohx import InputError, RunError
from sohx.plotting import movie, plot, save_movie, save_plot

pytestmark = pytest.mark.filterwarnings("error")


def herd(t, x, y):
    return flock((0.2 + t) * (x > 0.5) * (1 + y), 3, 4)


def quivers(ax):
    return [artist for artist in ax.collections if isinstance(artist, Quiver)]


def colour_at(figure, x, y):
    figure.canvas.draw()
    column, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return np.asarray(figure.canvas.buffer_rgba())[-row, column, :3]


def test_a_map_shows_the_chosen_frame_the_right_way_up_with_its_obstacle():
    ds = dataset(herd, times=(0, 0.2, 0.4), obstacle=lambda x, y: (x > 1.5) & (y < 0.3))
    figure = plot(ds, time=0.19, arrows=False, cmap="gray", limits=(0, 1))
    (ax,) = figure.axes
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title("left")) == ("x", "y", "t = 0.2")
    assert ax.images[0].colorbar.ax.get_ylabel() == "density"
    for x, y, rho in [(0.2, 0.5, 0), (1, 0.1, 0.44), (1, 0.9, 0.76)]:
        np.testing.assert_allclose(colour_at(figure, x, y), 255 * rho, atol=3)
    assert colour_at(figure, 1.8, 0.1).tolist() == [0x7D, 0x87, 0x94]


def test_arrows_follow_the_flow_and_shun_vacuum_and_obstacles():
    (quiver,) = quivers(plot(dataset(herd, obstacle=lambda x, y: y > 0.7)).axes[0])
    np.testing.assert_array_equal(quiver.Umask, (quiver.X < 0.5) | (quiver.Y > 0.7))
    np.testing.assert_allclose(quiver.U[~quiver.Umask], 0.6)
    np.testing.assert_allclose(quiver.V[~quiver.Umask], 0.8)


def test_two_groups_get_their_own_arrows_and_a_map_of_their_difference():
    density, difference = plot(dataset(counterflow, times=(0.5,))).axes
    assert [quiver.U.mean() for quiver in quivers(density)] == pytest.approx([1, -1])
    assert difference.images[0].get_clim() == pytest.approx((-0.4, 0.4))


@pytest.mark.parametrize("shape", [(40, 0.5), slow((9, 2)), slow((1, 1)), slow((1, 4)), (0.5, 90)])
def test_every_label_stays_inside_the_figure(shape):
    figure = plot(dataset(counterflow, x=(1e6, 1e6 + shape[0]), y=(0, shape[1]), times=(1,)))
    for _ in range(2):
        figure.canvas.draw()
    drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(drawn.x0, drawn.y0, width - drawn.x1, height - drawn.y1) > -0.01


def test_one_dimension_gives_profiles():
    ds = dataset(herd, ny=1)
    for ax, name in zip(plot(ds).axes, ("rho", "omega_x", "omega_y"), strict=True):
        np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [ds.x, ds[name].squeeze()])


def test_a_measure_gives_a_curve_for_each_member_of_a_sweep():
    sweep = dataset(counterflow, ny=32, times=(0, 0.5, 1)).expand_dims(c=[0.5, 2])
    (ax,) = plot(sweep, "lane_order").axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["c = 0.5", "c = 2"]
    np.testing.assert_allclose(ax.lines[1].get_xydata().T, [[0, 0.5, 1], [0, 0.25, 1]])
    assert [ax.get_title("left") for ax in plot(sweep, "speed").axes] == ["c = 0.5, t = 1", "c = 2, t = 1"]


def test_colours_reach_the_density_limit_unless_a_sweep_varies_it():
    ds = dataset(lambda t, x, y: {"rho": 1.8})
    assert plot(ds).axes[0].images[0].get_clim() == (0, 2)
    sweep = ds.expand_dims(rho_max=[2, 3]).assign_attrs(settings=ds.settings.replace("2.0", "null"))
    assert [ax.images[0].get_clim() for ax in plot(sweep).axes] == [(0, 1.8)] * 2


def test_a_store_with_one_variable_is_drawn_into_given_axes():
    ax = Figure().subplots()
    ds = dataset(lambda t, x, y: {"pressure": x * y})
    assert ds.sohx.plot(ax=ax) is ax.figure
    np.testing.assert_array_equal(ax.images[0].get_array(), ds.pressure[0])


@pytest.mark.parametrize("variable", ["rho", "mass"])
def test_users_names_are_not_markup(tmp_path, variable):
    names = [r"$\nonsense{$", "_hidden"]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_plot(dataset(counterflow, times=(0, 1), groups=names), tmp_path / "a.svg", variable=variable)
    assert all(name in (tmp_path / "a.svg").read_text() for name in names)


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("new/a.pdf", b"%PDF")])
def test_the_suffix_names_the_format(tmp_path, name, start):
    save_plot(dataset(herd), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_pyplot_is_never_imported():
    code = "import sys, sohx.plotting; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", ["a.gif", "-b: %d.mp4"])
def test_a_movie_holds_every_frame_on_one_colour_scale(tmp_path, monkeypatch, name):
    monkeypatch.setenv("PATH", "")
    save_movie(dataset(herd, times=(0, 0.1, 0.2, 0.3)), tmp_path / name, fps=5, cmap="gray", arrows=False)
    if name.endswith("gif"):
        with Image.open(tmp_path / name) as gif:
            assert gif.info["duration"] == 200
            frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    else:
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", tmp_path / name, tmp_path / "%d.png"]
        assert b" 5 fps" in subprocess.run(command, capture_output=True, check=True).stderr
        frames = [255 * imread(file) for file in sorted(tmp_path.glob("*.png"))]
    greys = np.array([frame[frame.shape[0] // 2, frame.shape[1] // 2, 0] for frame in frames])
    np.testing.assert_allclose(greys / greys[-1], [0.4, 0.6, 0.8, 1], atol=0.03)


def test_a_failed_encoder_is_reported_and_the_old_movie_kept(tmp_path, monkeypatch):
    monkeypatch.setitem(movie._ENCODERS, ".gif", ["-c:v", "absent"])
    (tmp_path / "a.gif").write_text("old")
    with pytest.raises(RunError, match="absent"):
        save_movie(dataset(herd, times=(0, 1, 2)), tmp_path / "a.gif")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ds, to: save_plot(ds, to / "a.doc"), "must end in"),
        (lambda ds, to: save_plot(ds, to / "a.png", variable="vorticty"), "Did you mean 'vorticity'"),
        (lambda ds, to: save_plot(ds, to / "a.png", time=7), "between 0 and 1"),
        (lambda ds, to: save_plot(ds, to / "a.png", limits=(1, 0)), "^limits"),
        (lambda ds, to: save_plot(ds.isel(time=slice(0)), to / "a.png"), "nothing to draw"),
        (lambda ds, to: save_plot(ds.expand_dims(seed=30), to / "a.png"), "30 members"),
        (lambda ds, to: save_movie(ds, to / "a.avi"), "must end in"),
        (lambda ds, to: save_movie(ds, to / "a.gif", fps=0), "^fps"),
        (lambda ds, to: save_movie(ds, to / "a.gif", variable="mass"), "curve over time"),
    ],
)
def test_bad_requests_are_refused_and_leave_nothing(tmp_path, call, message):
    with pytest.raises(InputError, match=message):
        call(dataset(herd, times=(0, 1)), tmp_path)
    assert not list(tmp_path.iterdir())

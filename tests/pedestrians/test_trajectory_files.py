"""Each way of writing the same walks gives those walks, or is refused."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from shapely import box

import sohx
from sohx import FloorPlan, InputError, read_trajectories

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Three people, 25 frames a second.
WALKS = pd.DataFrame(
    [(i, f, 1.3 * i + 0.05 * f, 0.7 * i**2 - 0.01 * f) for i in (1, 2, 3) for f in range(12)],
    columns=["id", "frame", "x", "y"],
).round(6)
KNOWN = {"unit": "m", "frame_rate": 25}


def rows(table=WALKS, sep=" "):
    return table.to_csv(sep=sep, header=False, index=False)


def scaled(**factors):
    return WALKS.assign(**{name: WALKS[name] * factor for name, factor in factors.items()})


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "walks.txt").write_text(text, encoding="utf-8")
        return read_trajectories(tmp_path / "walks.txt", **options)

    return read


def assert_right(found):
    np.testing.assert_array_equal(found.person, WALKS["id"])
    np.testing.assert_allclose(found.time, WALKS["frame"] / 25, atol=1e-6)
    np.testing.assert_allclose(found.position, WALKS[["x", "y"]], rtol=1e-9)


@pytest.mark.parametrize("mark", ["", "# ", "% columns: "])
@pytest.mark.parametrize("sep", " ,;\t")
def test_the_order_of_named_columns_does_not_matter(read, sep, mark):
    for order in list(permutations(WALKS))[::2]:
        assert_right(read(mark + WALKS[list(order)].to_csv(sep=sep, index=False), **KNOWN))


@pytest.mark.parametrize(
    "header",
    [
        "frame,track_id,x,y",
        "FrameNo,PersID,PosX,PosY",
        "Frame Number;Pedestrian ID;X Position;Y Position",
        "frame_id agent pos.x pos.y",
        '"frame idx" "track id" "x" "y"',
        "# the columns frame particle x y",
    ],
)
def test_usual_names(read, header):
    assert_right(read(f"{header}\n" + rows(WALKS[["frame", "id", "x", "y"]]), **KNOWN))


@pytest.mark.parametrize("form", ["{}/{}", "{} / {}", "{}_{}", "{} ({})", "{}[{}]", "{} in {}", "{}..{}."])
@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("cm", 0.01), ("Millimetres", 0.001), ("ft", 0.3048)])
@pytest.mark.parametrize("sep", " ,")
def test_the_units_of_a_header_are_converted(read, form, unit, size, sep):
    header = sep.join(["id", form.format("time", "ms"), form.format("x", unit), form.format("y", "cm")])
    assert_right(read(f"{header}\n" + rows(scaled(frame=40, x=1 / size, y=100), sep)))


@pytest.mark.parametrize(
    "above",
    [
        "id,frame,x,y\n-,-,cm,cm",
        "id,frame,x,y\n,,[cm],[cm]",
        "# unit: cm\n# velocity unit: m/s",
        "# units: s, cm",
        "# time unit: s\n# length unit = centimetres",
        "# X and Y are in cm, Z in m",
        "# x and y were in pixels\n# id frame x/cm y/cm",
    ],
)
def test_units_beside_the_header(read, above):
    assert_right(read(f"{above}\n" + rows(scaled(x=100, y=100), ","), frame_rate=25))


@pytest.mark.parametrize(
    "above",
    [
        "# raw trajectory file: cam1_50fps.trc\n# framerate: 25 fps",
        "# fps = 25\n# filmed at 50 fps",
        "# original framerate: 50\n# Frame rate (Hz): 25",
        "# source: fps-50.mp4, run_60fps\n# 25 fps 1920x1080",
        "# framerate: 2.5e+01",
        "# file: my 50 fps run.trc\n# take=3 fps=25",
        "# frames per second: 25000/1000",
    ],
)
def test_the_frame_rate_is_the_one_declared(read, above):
    assert_right(read(f"{above}\n" + rows(), unit="m"))


@pytest.mark.parametrize(
    "text",
    [
        "id frame x y\n" + "".join(f'"{9 - n}" {row}\n' for n, row in enumerate(rows().splitlines())),
        WALKS.to_csv(),
        WALKS.to_csv(sep="\t"),
        WALKS.to_csv(index_label=False),
        WALKS.astype(float).to_csv(sep=" ", header=False, index=False, float_format="%.18e"),
        WALKS.assign(kind="adult")[["kind", "y", "x", "frame", "id"]].to_csv(index=False),
        WALKS.assign(t=WALKS["frame"] / 25 + 1.7e9).drop(columns="frame").to_csv(index=False),
        WALKS.assign(time=WALKS["frame"] / 25).to_csv(index=False),
        "id frame x y\n" + rows(WALKS.assign(z=1.75)),
        rows(WALKS.sort_values("frame")),
    ],
    ids=["R", "pandas", "tabs", "short", "savetxt", "words", "clock", "both", "unnamed z", "by frame"],
)
def test_what_programs_write(read, text):
    assert_right(read(text, **KNOWN))


def test_people_with_names_are_numbered(read):
    found = read(WALKS.assign(id="p" + WALKS["id"].astype(str)).to_csv(index=False), **KNOWN)
    np.testing.assert_array_equal(found.person, WALKS["id"] - 1)


def test_whole_times_count_seconds_or_frames_by_the_pace(read):
    slow = "t,id,x,y\n" + "".join(f"{t},{i},{1.2 * t},{0.6 * i}\n" for t in range(10) for i in (1, 2))
    assert read(slow, unit="m").time.tolist() == [*range(10)] * 2
    with pytest.warns(RuntimeWarning, match="steps of 0.04 s"):
        assert_right(read("id t x y\n" + rows(), **KNOWN))


FRAME_FIRST = rows(WALKS[["frame", "id", "x", "y"]])
CENTIMETRES = rows(scaled(x=100, y=100))


@pytest.mark.parametrize(
    ("text", "options", "message", "cure"),
    [
        (FRAME_FIRST, KNOWN, "frame is the first", {"columns": ["frame", "id", "x", "y"]}),
        (
            "Bild Nr x y\n" + FRAME_FIRST,
            KNOWN,
            "no id and no frame",
            {"rename": {"Bild": "frame", "nr": "id"}},
        ),
        ("# id frame east north\n" + rows(), KNOWN, "no x and no y", {"columns": list(WALKS)}),
        ("a b c/cm d/cm\n" + CENTIMETRES, {"frame_rate": 25}, "line 1", {"columns": list(WALKS)}),
        (
            "id frame x/px y/px z/cm\n" + rows(scaled(x=50, y=50).assign(z=175)),
            {"frame_rate": 25},
            "'px'",
            {"unit": 0.02},
        ),
        ("# unit: pixels\n" + CENTIMETRES, {"unit": "cm", "frame_rate": 25}, "is in pixels", {"unit": 0.01}),
        ("# unit: furlong\n" + rows(WALKS.assign(z=1.7)), {"frame_rate": 25}, "furlong", {"unit": "m"}),
        ("# file: cam 50fps.trc\n" + rows(), {"unit": "m"}, "frame_rate is missing", {"frame_rate": 25}),
        ("# fps: 50\n# fps: 25\n" + rows(), {"unit": "m"}, "50 on line 1 and 25", {"frame_rate": 25}),
        (
            "id time x y\n" + rows(scaled(frame=40)),
            {"unit": "m"},
            "times with no unit",
            {"rename": {"time": "time/ms"}},
        ),
        (
            "id frame x y t\n" + rows(WALKS.assign(t=WALKS["frame"] / 25)),
            {"unit": "m", "frame_rate": 10},
            "by its times",
            KNOWN,
        ),
        (
            "track frame x y agent\n" + rows(WALKS.assign(a=7)),
            KNOWN,
            "both 'track' and 'agent'",
            {"rename": {"track": "id"}},
        ),
        (
            rows(WALKS.assign(z=0)[["id", "frame", "x", "z", "y"]]),
            KNOWN,
            "fifth",
            {"columns": ["id", "frame", "x", "", "y"]},
        ),
        (
            rows(WALKS.assign(t=WALKS["frame"] / 25)[["id", "frame", "t", "x", "y"]]),
            KNOWN,
            "fifth",
            {"columns": ["id", "frame", "", "x", "y"]},
        ),
        (WALKS.to_csv(header=False), KNOWN, "no header", {"columns": ["", *WALKS]}),
        (rows(scaled(frame=0.04)), KNOWN, "must be whole", {"columns": ["id", "time", "x", "y"]}),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_doubt_is_refused_and_an_option_settles_it(read, text, options, message, cure):
    with pytest.raises(InputError, match=message):
        read(text, **options)
    assert_right(read(text, **options | cure))


@pytest.mark.parametrize("rate", [1, 2.5, 25])
@pytest.mark.parametrize(("people", "frames"), [(1, 20), (2, 10), (12, 30), (40, 6)])
def test_a_bare_file_is_read_with_the_id_first_and_refused_with_the_frame_first(read, rate, people, frames):
    random = np.random.default_rng(people)
    steps = (random.normal((1.2, 0), 0.2, (people, 1, 2)) + random.normal(0, 0.1, (people, frames, 2))) / rate
    places = (random.uniform(0, 4, (people, 1, 2)) + steps.cumsum(axis=1)).reshape(-1, 2)
    table = pd.DataFrame(np.column_stack([*np.indices((people, frames)).reshape(2, -1), places]))
    np.testing.assert_allclose(read(rows(table), unit="m", frame_rate=rate).position, places)
    with pytest.raises(InputError, match="no header"):
        read(rows(table[[1, 0, 2, 3]]), unit="m", frame_rate=rate)


def test_people_who_jump_about(read):
    shuffled = WALKS.assign(**dict(zip("xy", np.random.default_rng(0).uniform(0, 8, (2, 36)), strict=True)))
    with pytest.raises(InputError, match="jump about"):
        read(rows(shuffled), unit="m", frame_rate=2)
    shared_id = WALKS.assign(x=WALKS["x"] + 5 * ((WALKS["id"] == 2) & (WALKS["frame"] > 5)))
    with pytest.warns(RuntimeWarning, match=r"1 of 33 strides are jumps.*person 2 moves 5.05 m at 0.2 s"):
        read(rows(shared_id), **KNOWN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# column 1: id\n# column 2: frame\n# column 3: y\n# column 4: x\n" + rows(), "not the usual order"),
        ("# id, frame, y and x\n" + rows(), "not the usual order"),
        ("# Nr,Bild,hoch,rechts\n" + rows(), "there is no id"),
        ("id,track_id,frame,x,y\n" + WALKS.to_csv(header=False), "none of its 36 people is seen twice"),
        (rows(scaled(x=100, y=100).round()[["id", "x", "y", "frame"]]), "counts like frames"),
        (rows(sep=";").replace("1.35", "1,350"), "one decimal mark"),
    ],
    ids=["legend", "sentence", "unknown", "row numbers", "frame last", "marks"],
)
def test_other_layouts_are_never_read_by_position(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, **KNOWN)


@pytest.mark.parametrize("above", ["# pixel coordinates", "# x in cm\n# y in m"])
def test_heights_do_not_settle_a_unit_that_is_in_doubt(read, above):
    with pytest.raises(InputError, match="unit"):
        read(f"{above}\n" + rows(WALKS.assign(z=1.7)), frame_rate=25)


def test_a_comment_that_may_be_a_header_is_reported(read):
    with pytest.warns(RuntimeWarning, match="line 1 has a word for each column"):
        assert_right(read("# Nr Bild rechts hoch\n" + rows(), **KNOWN))


def test_joined_files_must_agree(read):
    text = f"# id frame x/m y/m\n{rows(WALKS[:12])}# id frame x/m y/m\n{rows(WALKS[12:])}"
    assert_right(read(text, frame_rate=25))
    for other in ("# id frame x/cm y/cm", "# id frame y/m x/m"):
        with pytest.raises(InputError, match="lines 1 and 14 name the columns differently"):
            read(text.replace("# id frame x/m y/m", other, 1), frame_rate=25)


def test_options_that_overrule_the_header_say_so(read):
    with pytest.warns(RuntimeWarning, match="says that it is in cm"):
        assert_right(read("id frame x/cm y/cm\n" + rows(), **KNOWN))
    with pytest.warns(RuntimeWarning, match="frame rate of 50 on line 1"):
        assert_right(read("# framerate: 50\n" + rows(), **KNOWN))


def test_a_few_fast_strides_do_not_overrule_a_header(read):
    with pytest.warns(RuntimeWarning, match="25 m/s"):
        found = read('"id" "frame" "x" "y"\n"1" 1 0 5 2.0\n"2" 1 1 6 2.0\n"3" 1 2 7 2.0', **KNOWN)
    assert (found.person.tolist(), found.position[:, 0].tolist()) == ([1, 1, 1], [5, 6, 7])


def test_repeated_rows_are_reported(read):
    with pytest.warns(RuntimeWarning, match="2 of 38 rows repeat.*line 37"):
        assert_right(read(rows() + rows(WALKS[:2]), **KNOWN))


def test_people_who_are_left_out_of_fields_are_reported(read):
    grid = FloorPlan(box(0, 0, 6, 3)).grid(0.2)
    with pytest.warns(RuntimeWarning, match=r"1 of 3 people are left out.*person 3, at \(3.9, 6.3\) at 0 s"):
        np.testing.assert_allclose(read(rows(), **KNOWN).fields(grid)["inside"], 2)
    with pytest.warns(RuntimeWarning, match="1 of 2 people are in view at none.*person 2"):
        read(rows(WALKS[:24].drop(index=12)), **KNOWN).fields(grid)


def test_a_case_names_the_columns(read, tmp_path):
    (tmp_path / "walks.txt").write_text(FRAME_FIRST)
    (tmp_path / "case.toml").write_text(
        f'model.name = "pedestrians"\ngrid.floor_plan = "{box(0, 0, 6, 8)}"\nrun.t_end = 1\n'
        'initial = { trajectories = "walks.txt", unit = "m", frame_rate = 25, '
        'columns = ["frame", "id", "x", "y"] }\ngroups = [{ direction = [1, 0] }]'
    )
    assert sohx.load_case(tmp_path / "case.toml").initial["rho"].sum() * 0.01 == pytest.approx(3)


@pytest.mark.parametrize(("delimiter", "note"), [(",", "a;b"), (",", "a|b"), (" ", "a;b"), ("|", "a;b")])
def test_another_delimiter_in_the_first_rows_text_loses_no_row(tmp_path, delimiter, note):
    rows = [["id", "frame", "x", "y", "note"], ["1", "0", "0.5", "2.0", note]]
    rows += [["1", str(frame), str(0.5 + 0.1 * frame), "2.0", "none"] for frame in (1, 2, 3)]
    (path := tmp_path / "walks.csv").write_text("\n".join(map(delimiter.join, rows)))
    walks = sohx.read_trajectories(path, frame_rate=10, unit="m")
    # A crossing is timed at the first frame beyond the line.
    assert walks.crossing_times("LINESTRING (0.55 0, 0.55 4)") == pytest.approx([0.1])

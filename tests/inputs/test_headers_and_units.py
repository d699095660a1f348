"""A field is placed by its coordinates and converted from its units, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sohx
from sohx import InputError, load_field
from sohx.inputs.units import parse_unit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RHO = np.array([[0.1, 0.25, 0.3], [0.5, 0.625, 0.05]])
X, Y = np.array([0.5, 1.5, 2.5]), np.array([0.25, 0.75])


def rows(length=1, value=1, sep=","):
    """From the top right corner down, so that the order of the rows is no help."""
    cells = [(x * length, y * length, RHO[j, i] * value) for i, x in enumerate(X) for j, y in enumerate(Y)]
    return "".join(sep.join(map(str, cell)) + "\n" for cell in reversed(cells))


@pytest.fixture
def read(tmp_path):
    def read(text, variable=None, **options):
        (tmp_path / "field.csv").write_text(text, encoding="utf-8")
        return load_field(tmp_path / "field.csv", variable, **options)

    return read


@pytest.fixture
def initial(tmp_path):
    def initial(text, table, grid="x = [0, 3]", model="soh", name="rho"):
        (tmp_path / "field.csv").write_text(text, encoding="utf-8")
        rest = "groups = [{ direction = [1, 0] }]" if model == "pedestrians" else ""
        other = "initial.theta = 0" if name == "rho" else "initial.rho = 0.1"
        (tmp_path / "case.toml").write_text(
            f'model.name = "{model}"\ngrid = {{ nx = 3, ny = 2, {grid} }}\nrun.t_end = 1\n{rest or other}\n'
            f'initial.{name} = {{ file = "field.csv"{table} }}'
        )
        case = sohx.load_case(tmp_path / "case.toml")
        return case.initial[name](case.grid.x_centres[None], case.grid.y_centres[:, None])

    return initial


def assert_placed(field):
    np.testing.assert_allclose(field, RHO)
    np.testing.assert_allclose([*field.x, *field.y], [*X, *Y])


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("people/m²", 1),
        ("1/cm^2", 1e4),
        ("sheep per hectare", 1e-4),
        ("P / sq ft", 1 / 0.09290304),
        ("km h-1", 1 / 3.6),
        ("$cm^{-2}$", 1e4),
        ("°", np.pi / 180),
        ("%", 0.01),
        ("-", 1),
    ],
)
def test_sizes_of_units(text, size):
    assert parse_unit(text).size == pytest.approx(size)


@pytest.mark.parametrize("form", ["{}_{}", "{}/{}", "{} ({})", "{} [{}]", "{} in {}", "pos_{}_{}", "{}.{}"])
@pytest.mark.parametrize(("unit", "count"), [("m", 1), ("cm", 100), ("MM", 1000)])
@pytest.mark.parametrize(("mark", "sep"), [("", ","), ("", " "), ("# ", " ")])
def test_lengths_are_converted(read, form, unit, count, mark, sep):
    header = sep.join([form.format("x", unit), form.format("Y", unit), "rho"])
    assert_placed(read(f"{mark}{header}\n{rows(count, sep=sep)}"))


@pytest.mark.parametrize("label", ["theta [deg]", "theta_deg", "Theta (°)", "theta/degrees", "heading_deg"])
def test_angles_are_converted(read, label):
    assert_placed(read(f"x,y,{label}\n" + rows(value=180 / np.pi)))
    np.testing.assert_allclose(read(f"{label}\n90\n180"), [[np.pi / 2, np.pi]])


@pytest.mark.parametrize(
    "text",
    [
        "x,y,rho\ncm,cm,1/cm2\n" + rows(100, 1e-4),
        "x,y,rho\n[cm],[cm],[%]\n" + rows(100, 100),
        "# lengths in cm\nx,y,rho\n" + rows(100),
        "# x y theta\n# mm mm deg\n" + rows(1000, 180 / np.pi),
        "# angles are in degrees\nx,y,theta\n" + rows(1, 180 / np.pi),
        "x,y,rho (measured at t = 5 s)\n" + rows(),
        "x,y,rho_min\n" + rows(),
        '"x" "y" "rho"\n' + "".join(f'"{n}" {row}\n' for n, row in enumerate(rows(sep=" ").splitlines())),
        "y (cm)\\x (cm),50,150,250\n25,0.1,0.25,0.3\n75,0.5,0.625,0.05",
        "x\\y,0.25,0.75\n0.5,0.1,0.5\n1.5,0.25,0.625\n2.5,0.3,0.05",
    ],
)
def test_other_places_for_names_and_units(read, text):
    assert_placed(read(text))


def test_units_of_time_and_under_other_names(read):
    assert read("time_ms,x,rho\n0,0,1\n500,0,2\n1000,0,3", time=0.5).item() == 2
    np.testing.assert_allclose(read("rho,theta\n1,deg\n0.1,90\n0.2,180", "theta"), [[np.pi / 2, np.pi]])
    assert read("x_px,x,rho\n10,2,0.1\n20,1,0.2", "rho").values.tolist() == [0.2, 0.1]


def test_units_of_other_kinds_of_file(tmp_path):
    coords = {"x": ("x", X / 1000, {"units": "km"}), "y_cm": Y * 100}
    theta = xr.DataArray(np.degrees(RHO), coords, ("y_cm", "x"), "theta", {"units": "degrees"})
    theta.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    np.savez(tmp_path / "a.npz", theta_deg=np.degrees(RHO), x_mm=X * 1000, y_m=Y)
    for name in ("a.nc", "a.npz"):
        assert_placed(field := load_field(tmp_path / name, "theta"))
        assert field.attrs["units"] == "rad"


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        ("x [px],y [px],rho\n" + rows(50), "x in 'px'", {"units": {"x": 0.02, "y": 0.02}}),
        ("x/L,y/L,rho\n" + rows(), "x in 'L'", {"units": {"x": 1, "y": 1}}),
        ("x (s),y (m),rho\n" + rows(), "x in 's'", {"units": {"x": "m"}}),
        ("x,y,theta [Grad]\n" + rows(1, 180 / np.pi), "theta in 'Grad'", {"units": {"theta": "deg"}}),
        ("x,y,rho (people/cell)\n" + rows(1, 0.5), "people/cell", {"units": {"rho": 2}}),
        ("east,north,rho\n" + rows(), "'east' looks like", {"rename": {"east": "x", "north": "y"}}),
        ("i (cm),j (cm),rho\n" + rows(100), "'i' looks like", {"columns": ["x", "y", "rho"]}),
        ("Ost,Nord,rho\n" + rows(), "'ost' looks like", {"rename": {"ost": "x", "nord": "y"}}),
        (rows(), "columns 1 and 2 look like coordinates", {"columns": ["x", "y", "rho"]}),
        ("V1,V2,V3\n" + rows(100), "look like coordinates", {"columns": ["x/cm", "y/cm", "rho"]}),
        (
            "# lon lat value\n" + rows(),
            "look like coordinates",
            {"rename": {"lon": "x", "lat": "y", "value": "rho"}},
        ),
        (
            "0,0.5,1.5,2.5\n0.25,0.1,0.25,0.3\n0.75,0.5,0.625,0.05",
            "first row and column",
            {"matrix": "labelled"},
        ),
    ],
)
def test_doubt_is_refused_and_an_option_settles_it(read, text, message, cure):
    variable = "theta" if "theta" in text else "rho"
    with pytest.raises(InputError, match=message):
        read(text, variable)
    assert_placed(read(text, variable, **cure))


@pytest.mark.parametrize("name", ["s", "position", "Weg", "xpos_left"])
def test_a_falling_profile_is_never_mirrored(read, name):
    text = f"{name},rho\n0.9,4\n0.7,3\n0.2,2\n0.1,1"
    with pytest.raises(InputError, match="looks like a coordinate"):
        read(text, "rho")
    assert read(text, rename={name: "x"}).values.tolist() == [1, 2, 3, 4]
    assert read(text, rename={name: ""}).values.tolist() == [[4, 3, 2, 1]]


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",0.1,0.25,0.3\n"2",0.5,0.625,0.05',
        '"V1" "V2" "V3"\n"1" 0.1 0.25 0.3\n"2" 0.5 0.625 0.05',
        '"";"X1";"X2";"X3"\n"south";0,1;0,25;0,3\n"north";0,5;0,625;0,05',
        '"1",0.1,0.25,0.3\n"2",0.5,0.625,0.05',
        ",A,B,C\n0.75,0.5,0.625,0.05\n0.25,0.1,0.25,0.3",
        pd.DataFrame(RHO).to_csv(index=False),
    ],
)
def test_labels_of_a_matrix_are_not_values(read, text):
    np.testing.assert_array_equal(read(text), RHO)


@pytest.mark.parametrize(
    "text",
    [
        ",0.22,0.33,0.44\n0.15,0.25,0.35,0.45\n0.51,0.62,0.73,0.84",
        ",0.2,0.3,0.4\n0.2,0.3,0.4,0.5\n0.3,0.4,0.5,0.6\n0.4,0.5,0.6,0.7",
    ],
)
def test_an_empty_corner_may_be_a_missing_value(read, text):
    with pytest.raises(InputError, match="line 1, column 1: the value is missing"):
        read(text)
    assert read(text, missing=0).shape == (text.count("\n") + 1, 4)
    assert read(text, matrix="labelled").shape == (text.count("\n"), 3)


@pytest.mark.parametrize(
    "text",
    [
        "0.125,0.9\n0.375,0.2\n0.625,0.3\n0.875,0.7",
        "0.625,0.9\n0.375,0.2\n0.125,0.3",
        "0.1,0,0\n0.2,1,0\n0.3,0,1\n0.4,1,1",
        "0,1,0,1\n0,0,1,1\n0.1,0.2,0.3,0.4",
        "0,0.1,0.2\n1,0.7,0.4\n2,0.3,0.9",
    ],
)
def test_a_matrix_that_may_hold_coordinates_must_be_declared(read, text):
    with pytest.raises(InputError, match='matrix = "plain"'):
        read(text, delimiter=",")
    expected = np.loadtxt(text.splitlines(), delimiter=",")
    np.testing.assert_array_equal(read(text, delimiter=",", matrix="plain"), expected)


@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 3), (4, 3), (4, 4), (8, 2), (9, 5), (3, 20), (16, 16)])
def test_ordinary_matrices_are_not_doubted(read, shape):
    y, x = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
    noise = np.random.default_rng(0).random(shape)
    for field in (noise, x, y, x + 2 * y, 0 * x, 1.0 * (x > y), np.exp(-((x - 0.5) ** 2) - (y - 0.5) ** 2)):
        text = "\n".join(",".join(f"{value:.8f}" for value in row) for row in field)
        np.testing.assert_allclose(read(text), field, atol=1e-8)


@pytest.mark.parametrize(
    "text",
    ["V1,V2,\n0.1,0.2,1\n0.5,0.6,2", "V1,,V2\n0.1,1,0.2\n0.5,2,0.6", ",V1,V2,V3\n1,0.1,0.2,\n2,0.5,0.6,"],
)
def test_names_that_do_not_match_the_columns_are_not_a_title(read, text):
    with pytest.raises(InputError, match=r"line 1 names \d columns"):
        read(text)


def test_what_cannot_be_told_is_reported(read, initial):
    with pytest.warns(RuntimeWarning, match="'ppm' of rho is no known unit"):
        assert_placed(read("x,y,rho [ppm]\n" + rows()))
    scattered = pd.DataFrame(np.random.default_rng(0).random((9, 3)) / 2).to_csv(header=False, index=False)
    with pytest.warns(RuntimeWarning, match="matrix of 9 rows and 3 columns"):
        initial(scattered, ', fit = "stretch"')


def test_rows_that_are_left_out_are_reported(read):
    with pytest.warns(RuntimeWarning, match="1 row.*left out.*line 1"):
        assert_placed(read("3.5,0.25,0.7\nx,y,rho\n" + rows()))


@pytest.mark.parametrize("model", ["soh", "pedestrians"])
def test_a_case_converts_and_names_columns(initial, model):
    np.testing.assert_allclose(initial("x_cm,y_cm,rho [%]\n" + rows(100, 100), "", model=model), RHO)
    np.testing.assert_allclose(initial("x_px,y_px,rho\n" + rows(7), ', fit = "stretch"', model=model), RHO)
    np.testing.assert_allclose(initial(rows(), ', columns = ["x", "y", "rho"]', model=model), RHO)
    with pytest.raises(InputError, match="look like coordinates"):
        initial(rows(), ', fit = "stretch"', model=model)


def test_the_shape_of_the_grid_speaks_for_a_matrix(initial):
    with pytest.warns(RuntimeWarning, match="has the shape of the grid"):
        found = initial("1,2,3\n0.5,0.25,1", ", scale = 0.1")
    np.testing.assert_allclose(found, [[0.1, 0.2, 0.3], [0.05, 0.025, 0.1]])


def test_only_a_model_with_no_units_may_have_its_grid_in_those_of_the_file(initial):
    text, grid = "x (cm),y (cm),rho\n" + rows(100), "x = [0, 300], y = [0, 100]"
    np.testing.assert_allclose(initial(text, "", grid), RHO)
    with pytest.raises(InputError, match="the grid's cell centres"):
        initial(text, "", grid, model="pedestrians")


@pytest.mark.parametrize(("scale", "times"), [(1, 1), (-2, -2), (0.0174533, 1)])
def test_degrees_are_converted_once_even_if_the_case_scales_them(initial, scale, times):
    theta = initial("x,y,theta [deg]\n" + rows(1, 180 / np.pi), f", scale = {scale}", name="theta")
    np.testing.assert_allclose(theta, times * RHO, rtol=1e-5)

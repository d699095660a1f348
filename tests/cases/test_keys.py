"""One declaration serves Python, case files and the manual."""

import inspect
import re
import runpy
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import cloudpickle
import numpy as np
import pytest

import sohx
from sohx.cases.reading import read_table
from sohx.cases.run_tables import RUN_KEYS, SOLVER_KEYS
from sohx.keys import REQUIRED, Declared, key, keys_of
from sohx.simulation.loop import run

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def tables():
    return runpy.run_path(str(ROOT / "docs" / "key_tables.py"))


def test_the_manuals_tables_are_not_stale(tables):
    pages = tables["read_pages"]()
    stale = [path.name for path, text in tables["rewritten"](pages).items() if text != pages[path]]
    assert not stale, "Run python docs/key_tables.py"


def test_a_stale_table_is_put_right(tables):
    page = "<!-- keys: law=Pressure -->\n| `old` |\n<!-- end of keys -->"
    (text,) = tables["rewritten"]({Path("a.md"): page}).values()
    assert "| `law.gamma` | number > 0 and ≤ 20 | 2 | The exponent γ |" in text
    assert "old" not in text


def test_every_declared_key_is_in_the_manual(tables):
    classes = tables["declaring_classes"]()
    shown = {base for cls in tables["tabulated"](tables["read_pages"](), classes) for base in cls.__mro__}
    assert [name for name, cls in classes.items() if cls not in shown] == []


@pytest.mark.parametrize(("function", "keys"), [(sohx.Simulation, SOLVER_KEYS), (run, RUN_KEYS)])
def test_functions_take_their_keys_with_the_declared_defaults(function, keys):
    parameters = inspect.signature(function).parameters
    for name, found in keys.items():
        assert parameters[name].default == (inspect.Parameter.empty if found.required else found.default)


@dataclass(frozen=True, kw_only=True)
class Gate(Declared):
    width: float = key(REQUIRED, "Between the posts", unit="m", above=0)
    bars: int = key(5, "How many", at_least=1, at_most=9)
    place: tuple[float, float] | None = key(None, "Of the hinge", at_least=0)
    swing: Literal["in", "out"] = key("in", "Which way it opens")
    locked: bool = key(False, "At the start")


def test_values_are_kept_in_plain_types():
    gate = Gate(width=np.int64(2), bars=np.int64(9), place=np.array([0, 1]))
    assert repr(gate) == "Gate(width=2.0, bars=9, place=(0.0, 1.0), swing='in', locked=False)"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"width": None}, "width must be a finite number > 0, not None"),
        ({"bars": 10}, "bars must be a whole number >= 1 and <= 9, not 10"),
        ({"place": (0, -1)}, "place.1 must be a finite number >= 0, not -1"),
        ({"swing": "ot"}, "swing cannot be 'ot'. Did you mean 'out'?"),
        ({"locked": 1}, "locked must be true or false, not 1"),
    ],
)
def test_the_annotation_and_the_range_are_checked(given, message):
    with pytest.raises(sohx.InputError, match=f"^{re.escape(message)}"):
        Gate(**{"width": 1, **given})


def test_a_range_that_could_not_be_checked_is_not_passed_over():
    @dataclass(frozen=True)
    class Odd(Declared):
        size: float | str = key(1.0, "Either", above=0)

    with pytest.raises(TypeError, match="above is for a float"):
        Odd()


def test_an_annotation_that_cannot_be_resolved_spoils_no_other():
    @dataclass(frozen=True)
    class Noted(sohx.Model):
        remark: "whatever you like" = None  # noqa: F722
        drag: "float" = key(1.0, "Slows it", above=0)

    assert Noted(remark=[1]).remark == [1]
    with pytest.raises(sohx.InputError, match="drag must be a finite number > 0"):
        Noted(drag=0)


def test_a_case_checks_the_keys_of_a_class_that_does_not_check_itself():
    @dataclass
    class Post:
        height: float = key(1.0, "Above the ground", above=0)

    @dataclass
    class Fence:
        post: Post | float = 1.0

    assert read_table("fence", Fence, {"post": {"height": 2}}) == Fence(Post(2))
    with pytest.raises(sohx.InputError, match=r"^fence\.post\.height must be"):
        read_table("fence", Fence, {"post": {"height": 0}})


def test_a_subclass_that_changes_a_default_keeps_the_range_also_on_a_worker():
    @dataclass(frozen=True)
    class Stiff(sohx.SOH):
        lam: float = 3

    code = "import pickle, sys; cls = pickle.load(sys.stdin.buffer); print(cls().lam); cls(lam=0)"
    worker = subprocess.run([sys.executable, "-c", code], input=cloudpickle.dumps(Stiff), capture_output=True)
    assert worker.stdout.strip() == b"3.0"
    assert b"lam must be a finite number > 0" in worker.stderr
    assert keys_of(Stiff)["lam"].default == 3


def test_a_faulty_value_is_not_also_reported_as_missing():
    with pytest.raises(sohx.InputError, match=r"^bottleneck: groups.0.exits.colour is missing.$"):
        sohx.load_case("bottleneck", {"groups.0.exits": {}})


@pytest.mark.parametrize("package", ["cases", "cli", "sweeps", "simulation"])
def test_the_pedestrians_are_known_only_through_the_registry(package):
    words = re.compile(r"pedestrian|floor.?plan|trajector|peak_density", re.I)
    sources = (Path(sohx.__file__).parent / package).rglob("*.py")
    assert [path.name for path in sources if words.search(path.read_text(encoding="utf-8"))] == []

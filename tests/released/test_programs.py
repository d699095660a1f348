"""Programs that were written for release 0.1.0. `own_model.py` is its example, and must never be edited."""

import runpy
from importlib import import_module
from pathlib import Path

import pytest

import sohx
from sohx.models import registry
from sohx.moved import MOVED


def test_the_released_example_of_a_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["own_model.py", "--quick"])
    monkeypatch.setattr(registry, "_registered", {})
    result = runpy.run_path(str(Path(__file__).with_name("own_model.py")))["result"]
    assert "Wrote sheep.png" in capsys.readouterr().out
    # What release 0.1.0 gives, to a fifth of its own error: with 128² cells it gives 0.987.
    assert float(result.rho[-1].max()) == pytest.approx(0.977, abs=2e-3)


@pytest.mark.parametrize("old", MOVED)
def test_a_module_that_has_moved_imports_under_its_old_name(old):
    assert import_module(old) is import_module(MOVED[old])


def test_released_names_import_as_they_did():
    from sohx.backends.operations import Cell
    from sohx.floorplan.plan import FloorPlan
    from sohx.mesh import Mesh
    from sohx.models.pedestrians.walking import Walking

    from sohx.models.binding import Binding

    assert (FloorPlan, Walking, sohx.grid.Grid) == (sohx.FloorPlan, sohx.Walking, sohx.Grid)
    assert issubclass(sohx.domain.Domain, Mesh) and Cell.shift and Binding.acceleration
    with pytest.raises(ModuleNotFoundError):
        import_module("sohx.floorplan.never_there")

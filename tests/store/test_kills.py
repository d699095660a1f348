"""Real processes that are killed, signalled, or run out of disk."""

import shutil
import signal
import subprocess
import sys

import pytest
import xarray as xr
from store_tools import assert_whole_frames, finish, snapshot, start_python, wait_until
from toy_simulation import Toy

import sohx
from sohx.simulation.loop import run
from sohx.simulation.signals import Interrupted

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PRELUDE = """
import itertools, os, shutil, signal, sys, time
import sohx
from sohx.simulation.loop import run
from sohx.store.writer import StoreWriter
from toy_simulation import Toy
StoreWriter.dataset = lambda self: None  # spares the import of xarray
folder = sys.argv[1]
"""

KILL_AT_EACH_OPERATION = """
mode = sys.argv[2]
for point in itertools.count():
    path = f"{folder}/{point}/out.zarr"
    if mode != "new":
        run(Toy(rate=1.0 if mode == "resume" else 2.0), 0.1, 0.1, path, variables=["rho"])
    if os.fork() == 0:
        operations = itertools.count()
        def kill(event, arguments):
            changes = event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
            if (changes or (event == "open" and arguments[2] & os.O_CREAT)) and next(operations) == point:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        def pause(toy):
            time.sleep(0.01 * (toy.time == 0.2))  # so that there are commits of one frame and of several
        t_end, options = (0.4, {"resume": True}) if mode == "resume" else (0, {"overwrite": True})
        run(Toy(), t_end, 0.1, path, variables=["rho"], callbacks=pause, **options)
        os._exit(0)
    status = os.wait()[1]
    if status == 0:
        break
    assert status == signal.SIGKILL
"""


def data_files(path):
    return {name: data for name, data in snapshot(path).items() if not name.endswith(".npz")}


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["new", "resume", "overwrite"])
def test_a_kill_before_any_file_operation_loses_nothing(tmp_path, mode, monkeypatch):
    finish(start_python(PRELUDE + KILL_AT_EACH_OPERATION, tmp_path / "killed", mode))
    options = {"t_end": 0.5, "every": 0.1, "variables": ["rho"]}
    new = run(Toy(), output=tmp_path / "unbroken.zarr", **options).load()
    old = run(Toy(rate=2.0), **options)
    monkeypatch.setattr("sohx.store.writer.StoreWriter.dataset", lambda self: None)
    seen, folders = set(), list((tmp_path / "killed").iterdir())
    for folder in folders:
        path = folder / "out.zarr"
        if mode == "overwrite" and path.exists() and "2.0" in (path / ".zattrs").read_text():
            assert assert_whole_frames(path, old) == 2
            continue
        seen.add(assert_whole_frames(path, new) if path.exists() else 0)
        run(Toy(), output=path, resume=True, **options)
        assert data_files(path) == data_files(tmp_path / "unbroken.zarr")
        assert list(folder.iterdir()) == [path] and len(list(path.glob("_sohx/*.npz"))) == 1
    assert len(folders) > 30
    assert seen >= {2, 5} if mode == "resume" else seen == {0, 1}


def test_one_store_killed_again_and_again_in_mid_write(tmp_path):
    code = """
import random
random.seed(1)
for attempt in range(12):
    sohx.store.writer._BACKLOG_CELLS = 10**6 * (attempt % 2)  # as for a large grid, and for a small one
    ready, told = os.pipe()
    if (child := os.fork()) == 0:
        tell = lambda _: os.write(told, b".")
        run(Toy(90, 60), 1000, 0.01, f"{folder}/out.zarr", resume=True, callbacks=tell)
    os.read(ready, 1)
    time.sleep(random.uniform(0, 0.02))
    os.kill(child, signal.SIGKILL)
    assert os.wait()[1] == signal.SIGKILL
    shutil.copytree(f"{folder}/out.zarr", f"{folder}/{attempt}.zarr", copy_function=shutil.copyfile)
"""
    finish(start_python(PRELUDE + code, tmp_path))
    t_end = round(float(sohx.open(tmp_path / "out.zarr").time[-1]) + 0.3, 2)
    reference = run(Toy(90, 60), t_end, 0.01)
    counts = [assert_whole_frames(tmp_path / f"{attempt}.zarr", reference) for attempt in range(12)]
    assert counts == sorted(counts)
    xr.testing.assert_identical(run(Toy(90, 60), t_end, 0.01, tmp_path / "out.zarr", resume=True), reference)


@pytest.mark.slow
def test_a_full_disk_leaves_whole_frames_and_resumes(tmp_path):
    (tmp_path / "disk").mkdir()
    mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', str(tmp_path / "disk")]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("needs a user namespace, to mount a small disk")
    code = """
import subprocess
for size in range(8, 420, 12):
    subprocess.run(["mount", "-o", f"remount,size={size}k", f"{folder}/disk"], check=True)
    try:
        run(Toy(30, 20), 10, 0.1, f"{folder}/disk/full/out.zarr")
        sys.exit("the disk did not fill")
    except sohx.SohxError as error:
        assert "No space left on device" in str(error), error
    shutil.move(f"{folder}/disk/full", f"{folder}/{size}")
"""
    finish(start_python(PRELUDE + code, tmp_path, launcher=mounted))
    reference, seen = run(Toy(30, 20), 4, 0.1), set()
    for path in tmp_path.glob("*/out.zarr"):
        seen.add(assert_whole_frames(path, reference))
    assert len(seen) > 1 and not list(tmp_path.glob("*/.*"))
    xr.testing.assert_identical(run(Toy(30, 20), 4, 0.1, tmp_path / "416/out.zarr", resume=True), reference)


def test_a_write_cut_short_by_a_quota_spares_the_checkpoint(tmp_path):
    code = """
import resource
run(Toy(30, 20), 0.2, 0.1, folder)
resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))
run(Toy(30, 20), 1, 0.1, folder, resume=True)
"""
    path, reference = tmp_path / "out.zarr", run(Toy(30, 20), 1, 0.1)
    assert "could not be written: File too large" in finish(start_python(PRELUDE + code, path), status=1)
    assert assert_whole_frames(path, reference) == 3
    xr.testing.assert_identical(run(Toy(30, 20), 1, 0.1, path, resume=True), reference)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_the_run_with_every_frame_taken(tmp_path, number, status):
    code = """
times = []
try:
    run(Toy(), 1000, 0.1, folder, callbacks=lambda toy: (times.append(toy.time), time.sleep(0.02)))
except BaseException as error:
    print(times[-1], error)
    sys.exit(error.code)
"""
    path = tmp_path / "out.zarr"
    process = start_python(PRELUDE + code, path)
    wait_until((path / "rho" / "2.0.0.0").exists)
    with pytest.raises(sohx.InputError, match="being written by another run"):
        run(Toy(), 1, 0.1, path, overwrite=True)
    process.send_signal(number)
    printed = finish(process, status)
    assert "--resume" in printed and "Traceback" not in printed
    last = float(sohx.open(path).time[-1])
    assert last >= float(printed.split()[0])
    t_end = round(last + 0.3, 1)
    xr.testing.assert_identical(run(Toy(), t_end, 0.1, path, resume=True), run(Toy(), t_end, 0.1))


@pytest.mark.parametrize("when", [0.2, 0.5])
def test_ctrl_c_in_memory_keeps_the_frames_and_restores_the_handlers(when):
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    with pytest.raises(Interrupted) as caught:
        run(Toy(), 0.5, 0.1, callbacks=lambda toy: toy.time == when and signal.raise_signal(signal.SIGINT))
    assert caught.value.dataset.time[-1] == when
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


def test_a_second_ctrl_c_does_not_wait(tmp_path):
    def impatient(_):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        pytest.fail("went on")

    with pytest.raises(KeyboardInterrupt):
        run(Toy(), 1, 0.1, tmp_path / "out.zarr", callbacks=impatient)
    assert run(Toy(), 0.2, 0.1, tmp_path / "out.zarr", resume=True).sizes["time"] == 3

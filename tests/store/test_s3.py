"""Stores on an S3 server that the tests start on loopback."""

import json
import logging
import os
import threading
import time
import uuid

import pytest
import xarray as xr
from store_tools import wait_until
from toy_simulation import Toy

import sohx
from sohx.simulation.loop import rehearse, run
from sohx.store import locks
from sohx.store.location import locate
from sohx.store.metadata import UNBORN
from sohx.store.reading import find_damage

REASON = "needs moto, flask and s3fs, which come with sohx[test]"
s3fs = pytest.importorskip("s3fs", reason=REASON)
moto_server = pytest.importorskip("moto.server", reason=REASON)
SMALL = {"variables": []}


@pytest.fixture(scope="module")
def options():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with pytest.MonkeyPatch.context() as patch:
        for name in [
            name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
        ]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, os.devnull)
        server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        yield {"key": "dummy", "secret": "dummy", "endpoint_url": endpoint, "use_listings_cache": False}
        server.stop()


@pytest.fixture
def s3(options):
    return s3fs.S3FileSystem(**options)


@pytest.fixture
def bucket(s3):
    s3.mkdir(name := uuid.uuid4().hex)
    return f"s3://{name}"


class Outage:
    """While it is `on`, every request fails as botocore's do."""

    on, failures = False, 0

    def __init__(self, monkeypatch):
        from botocore.exceptions import EndpointConnectionError

        call = s3fs.S3FileSystem._call_s3

        async def failing(*arguments, **keywords):
            if self.on:
                self.failures += 1
                raise EndpointConnectionError(endpoint_url="the server")
            return await call(*arguments, **keywords)

        monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", failing)


def test_brackets_reach_no_other_store(s3, bucket, options):
    keys = [".zmetadata", "time/0", "time/.zarray", UNBORN, "_sohx/checkpoint-7-0.npz", "_sohx/lease.json"]
    theirs = {f"{bucket}/run1.zarr/{key}": key.encode() for key in keys}
    s3.pipe(theirs)
    url = f"{bucket}/run[1].zarr"
    s3.pipe_file(f"{url}/{UNBORN}", b"")  # so the run first clears the place
    s3.pipe_file(f"{url}/_sohx/checkpoint-7-0.npz", b"")
    found = run(Toy(), 0, output=url, storage_options=options, **SMALL)
    xr.testing.assert_equal(found.corner, run(Toy(), 0).corner)
    assert {name: s3.cat_file(name) for name in theirs} == theirs
    assert locate("url", url, options).names("_sohx") == [".zgroup", "checkpoint-0-0.npz"]

    s3.pipe_file(f"{url}/steps/0", b"")
    s3.rm_file(f"{url}/corner/0.0")
    assert {fault.key for fault in find_damage(locate("url", url, options))} == {"steps/0", "corner/0.0"}


def test_the_lease_survives_an_outage(bucket, options, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.4)
    outage, location = Outage(monkeypatch), locate("url", f"{bucket}/run", options)
    lease = locks.lock(location)
    try:
        outage.on, began = True, time.time()
        wait_until(lambda: outage.failures > 2 and time.time() > began + locks.LEASE_SECONDS, 20)
        outage.on, ended = False, time.time()
        wait_until(lambda: json.loads(location.read(locks.LEASE))["renewed"] > ended, 20)
        monkeypatch.setattr(locks, "LEASE_SECONDS", 60)
        with pytest.raises(sohx.InputError, match="being written by another run"):
            locks.lock(location)
        lease.check()
    finally:
        outage.on = False
        lease.release()


def test_a_run_that_an_outage_stopped_leaves_its_store_free(bucket, options, monkeypatch):
    outage, place = Outage(monkeypatch), {"output": f"{bucket}/run", "storage_options": options, **SMALL}
    with pytest.raises(sohx.RunError, match=r"EndpointConnectionError.*--resume"):
        run(Toy(), 0.1, **place, callbacks=lambda _: setattr(outage, "on", True))
    with pytest.raises(sohx.InputError, match="cannot be read: EndpointConnectionError"):
        sohx.open(place["output"], options)
    outage.on = False
    locks.refuse_if_busy(location := locate("url", place["output"], options))
    assert location.is_file(locks.LEASE)


def test_a_missing_bucket_shows_in_a_dry_run(options):
    with pytest.raises(sohx.InputError, match="no bucket 'absent'"):
        rehearse(Toy(), 1, output="s3://absent/run", storage_options=options)


def test_a_renewal_that_arrives_late_does_not_win_the_lease_back(bucket, options, monkeypatch):
    location = locate("url", f"{bucket}/run", options)
    first, note = locks.lock(location), location.read(locks.LEASE)
    location.remove(locks.LEASE)  # as if it had lapsed
    second = locks.lock(location)
    location.write(locks.LEASE, note)
    with pytest.raises(sohx.RunError, match="taken over"):
        first.check()
    first.release()
    second.release()
    assert not [thread for thread in threading.enumerate() if thread.name == "sohx-lease"]

"""What each launcher's environment leads to, with a pretended MPI library and with the real one."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from mpi_tools import launcher
from store_tools import finish, start_python

from sohx import InputError
from sohx.machine.launcher import launched_communicator

UNTOUCHED, MISSING = "must not be loaded", "is not installed"
SRUN = "PMIX_NAMESPACE=slurm.pmix.7.0 PMIX_RANK=0"


@pytest.fixture
def size_found(monkeypatch):
    def size_found(variables, library):
        """`library` is the size that the library counts, or else its state."""

        def count():
            assert library != UNTOUCHED
            return library

        everyone = SimpleNamespace(Get_size=count, Dup=count)
        mpi = SimpleNamespace(COMM_WORLD=everyone, get_vendor=lambda: ("Some MPI", (1, 0, 0)))
        monkeypatch.setitem(sys.modules, "mpi4py", None if library == MISSING else SimpleNamespace(MPI=mpi))
        monkeypatch.setitem(sys.modules, "mpi4py.MPI", mpi)
        monkeypatch.setattr(os, "environ", dict(item.split("=") for item in variables.split()))
        return launched_communicator() or 1

    return size_found


@pytest.mark.parametrize(
    ("variables", "library", "size"),
    [
        ("", UNTOUCHED, 1),
        ("SLURM_NTASKS=4 SLURM_STEP_NUM_TASKS=4", UNTOUCHED, 1),
        ("PMI_SIZE=4 SOHX_MPI=0", UNTOUCHED, 1),
        ("OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0", UNTOUCHED, 1),
        (f"{SRUN} SLURM_NTASKS=4 SLURM_STEP_NUM_TASKS=1", UNTOUCHED, 1),
        ("PMIX_RANK=0", MISSING, 1),
        ("PMI_PORT=here:1 PMI_ID=0 MPI_LOCALNRANKS=1", MISSING, 1),
        ("PMIX_RANK=0", 1, 1),
        ("PMIX_RANK=0", 3, 3),
        ("PMIX_RANK=0 PMIX_NAMESPACE=prterun SLURM_STEP_NUM_TASKS=1", 3, 3),
        (f"{SRUN} SLURM_STEP_NUM_TASKS=3", 3, 3),
        ("PMI_PORT=here:1 PMI_ID=0 MPI_LOCALNRANKS=1", 2, 2),
        ("PMI_SIZE=1 OMPI_COMM_WORLD_SIZE=4", 4, 4),
        ("SOHX_MPI=1", 5, 5),
        ("SOHX_MPI=1", 1, 1),
    ],
)
def test_the_number_of_ranks(size_found, variables, library, size):
    assert size_found(variables, library) == size


@pytest.mark.parametrize(
    ("variables", "library", "message"),
    [
        ("PMI_SIZE=4", 1, "started 4 processes.*Some MPI, counts 1.*SOHX_MPI=0"),
        ("OMPI_COMM_WORLD_SIZE=4 SOHX_MPI=1", 2, "started 4 processes.*counts 2"),
        (f"{SRUN} SLURM_STEP_NUM_TASKS=2", 1, "started 2 processes"),
        ("PMI_PORT=here:1 PMI_ID=0 MPI_LOCALNRANKS=2", 1, "at least 2 processes"),
        ("PMIX_RANK=2", 1, "at least 3 processes"),
        ("PMIX_RANK=1", MISSING, "started by an MPI launcher.*'mpi' extra"),
        ("SOHX_MPI=1", MISSING, "SOHX_MPI=1 asks for MPI"),
        ("SOHX_MPI=maybe", UNTOUCHED, "SOHX_MPI"),
    ],
)
def test_what_would_start_several_runs_is_refused(size_found, variables, library, message):
    with pytest.raises(InputError, match=message):
        size_found(variables, library)


REPORT = "from sohx.machine.ranks import world; w = world(); w.rank or print(w.size, len(w.neighbours))"


def test_the_real_library_in_a_serial_job_under_pmix(monkeypatch):
    launcher(1)
    monkeypatch.setenv("PMIX_RANK", "0")
    assert finish(start_python(REPORT)).split() == ["1", "0"]


def test_the_real_launcher_with_a_port():
    mpiexec, *ranks = launcher(2)
    if b"HYDRA" not in subprocess.check_output([mpiexec, "--version"]):
        pytest.skip("-pmi-port is an option of MPICH's launcher")
    assert finish(start_python(REPORT, launcher=[mpiexec, "-pmi-port", *ranks])).split() == ["2", "1"]

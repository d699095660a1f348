"""`nox` runs the linters, the whole suite, and the core's tests on each backend."""

import shutil
import subprocess

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"


@nox.session
def lint(session):
    session.install("-e", ".[dev]")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session
def numba(session):
    """The whole suite, on the default backend."""
    session.install("-e", ".[test]")
    session.run("pytest", "-n", "auto", *session.posargs)


def core_tests(session, backend):
    session.run("pytest", "-n", "auto", "tests/core", "--backend", backend, *session.posargs)


@nox.session
def numpy(session):
    session.install("-e", ".[test]")
    core_tests(session, "numpy")


@nox.session
def strict(session):
    """The scheme and the solver on array-api-strict, which has the standard and nothing else."""
    session.install("-e", ".[test]")
    core_tests(session, "strict")


@nox.session
def cupy(session):
    """On the GPU if there is one, or else on a strict stand-in for CuPy."""
    has_gpu = shutil.which("nvidia-smi") and subprocess.run(["nvidia-smi", "-L"], check=False).returncode == 0
    session.install("-e", ".[test,cupy]" if has_gpu else ".[test]")
    core_tests(session, "cupy")
    session.run("pytest", "-n", "auto", "tests/gpu")


@nox.session
def cuda(session):
    """Compile every kernel with NVRTC, and check our calls against the real CuPy. Needs no GPU."""
    session.install("-e", ".[test]", "cupy-cuda12x>=14", "nvidia-cuda-nvrtc-cu12", "nvidia-cuda-runtime-cu12")
    session.run("pytest", "tests/gpu/test_real_cupy.py", *session.posargs)


@nox.session(default=False)
def benchmarks(session):
    """All that need no other solver. `nox -s benchmarks -- --backend cupy` chooses the backend."""
    session.install("-e", ".[test]")
    for name in ("published_scheme", "scaling", "bandwidth", "stiff_jam", "parallel", "footprint", "writing"):
        session.run("python", f"benchmarks/{name}.py", *session.posargs)
    session.run("python", "benchmarks/floor_plans.py")


@nox.session(default=False)
def pyclaw(session):
    """Against PyClaw, which needs gfortran to build."""
    session.install("-e", ".", "clawpack")
    session.run("python", "benchmarks/against_pyclaw.py", *session.posargs)


@nox.session(default=False)
def jupedsim(session):
    """The pedestrian benchmark, with JuPedSim beside it."""
    session.install("-e", ".", "jupedsim")
    session.run("python", "benchmarks/pedestrians.py", *session.posargs)

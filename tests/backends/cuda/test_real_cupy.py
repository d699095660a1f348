"""Checks against the real CuPy and NVRTC. They need no GPU."""

import ast
import inspect
import re
from functools import reduce
from importlib import import_module
from pathlib import Path

import cupy_stand_in as stand_in
import pytest
from backends.cuda import test_kernels
from scenarios import SCENARIOS, advanced, simulation

import sohx
from sohx.backends import get_backend

cupy = pytest.importorskip("cupy", reason="CuPy is not installed; the nox session 'cuda' installs it")
if cupy is stand_in.modules()["cupy"]:
    pytest.skip("the stand-in has taken CuPy's place", allow_module_level=True)

# An A100, and what CuPy adds to the options of a RawKernel.
OPTIONS = ["-arch=sm_80", "--std=c++17", "-ftz=true", "--device-as-default-execution-space"]


def compiled(source):
    """The binary and the compiler's complaints. CuPy's own wrapper would ask for a device."""
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(program, OPTIONS)
        return nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError as error:
        return b"", f"{error}: {nvrtc.getProgramLog(program)}"
    finally:
        nvrtc.destroyProgram(program)


def test_nvrtc_compiles_every_kernel():
    with stand_in.installed() as machine:
        for name in SCENARIOS:
            advanced(simulation(name, "cupy"), 3)
        advanced(simulation("soh-channel", get_backend("cupy", sparse=False)), 1)
        for dtype in test_kernels.DTYPES:
            test_kernels.test_every_operation_means_what_it_does_in_numpy(get_backend("cupy"), dtype)
        sources = sorted(source for source in machine.sources if "sohx_kernel" in source)
    assert len(sources) > 50
    for source in sources:
        binary, log = compiled(source)
        assert not log, log
        assert binary.startswith(b"\x7fELF") and b"sohx_kernel" in binary


def test_nvrtc_would_object():
    assert "INFINITY" in compiled('extern "C" __global__ void wrong(float* x) { *x = INFINITY; }')[1]


def parameters(function):
    """Each parameter's name, kind and default. Compiled functions have theirs at the top of the docstring."""
    if inspect.isclass(function) and inspect.isfunction(function.__init__):
        # Skip the bases that only pass their arguments on.
        makers = [vars(base)["__init__"] for base in function.__mro__ if "__init__" in vars(base)]
        function = next(maker for maker in makers if "*args" not in str(inspect.signature(maker)))
    try:
        signature = inspect.signature(function)
    except ValueError:
        text = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
        namespace = {}
        exec(f"def function({re.sub(r'(?<![^ ])[a-z]+ (?=[a-z])', '', text)}): ...", namespace)
        signature = inspect.signature(namespace["function"])
    return [(p.name, p.kind, p.default) for p in signature.parameters.values() if p.name != "self"]


def assert_same_signature(ours, real):
    """The stand-in may leave out optional parameters at the end."""
    own, theirs = parameters(ours), parameters(real)
    assert own == theirs[: len(own)], ours
    assert all(default is not inspect.Parameter.empty for _, _, default in theirs[len(own) :]), ours


@pytest.mark.parametrize(
    ("module", "ours"),
    [(module, item) for module, items in stand_in.CONTENTS.items() for item in items],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_the_stand_in_has_only_what_cupy_has(module, ours):
    real = getattr(import_module(module), ours.__name__)
    if not inspect.isclass(ours):
        assert_same_signature(ours, real)
        return
    assert issubclass(real, ours.__base__)
    # sohx never makes these itself.
    if ours.__name__ not in ("ndarray", "MemoryPool", "Graph") and not issubclass(ours, Exception):
        assert_same_signature(ours, real)
    for name, member in vars(ours).items():
        if name[0] != "_" or (name.endswith("__") and inspect.isfunction(member)):
            assert hasattr(real, name), name
        if name[0] != "_" and inspect.isfunction(member):
            assert_same_signature(member, getattr(real, name))


def test_a_launch_takes_the_documented_arguments():
    documented = re.search(r"^__call__(\(.*\))", cupy.RawKernel.__call__.__doc__, re.MULTILINE)[1]
    assert documented.replace("\\", "") == str(inspect.signature(stand_in.kernels.RawKernel.__call__))


def test_every_name_and_call_in_the_package_fits_cupy():
    """Also on the paths that no test takes. Calls of methods are held by the stand-in's signatures."""
    roots, calls = {"cupy": cupy, "cupyx": import_module("cupyx")}, 0
    import_module("cupyx.scipy.sparse")

    def resolved(node):
        root, *names = ast.unparse(node).split(".")
        plain = root in roots and all(name.isidentifier() for name in names)
        return reduce(getattr, names, roots[root]) if plain else None

    for path in Path(sohx.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                resolved(node)
            if isinstance(node, ast.Call) and "cupy" in ast.unparse(node.func):
                function = resolved(node.func)
                if function is None:
                    continue
                known = [inspect.Parameter(n, kind, default=d) for n, kind, d in parameters(function)]
                inspect.Signature(known).bind(*node.args, **{word.arg: word for word in node.keywords})
                calls += 1
    assert calls >= 10


def test_without_a_gpu_the_real_package_is_refused():
    if stand_in.has_gpu():
        pytest.skip("there is a GPU")
    with pytest.raises(sohx.BackendError, match="finds no GPU"):
        get_backend("cupy")

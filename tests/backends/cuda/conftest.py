import cupy_stand_in as stand_in
import pytest

from sohx.backends import get_backend


@pytest.fixture
def machine():
    """The stand-in, even where there is a GPU. Tests may change what it pretends to be."""
    with stand_in.installed() as pretended:
        before = dict(vars(pretended))
        yield pretended
        vars(pretended).update(before)
        pretended.check_margins()


@pytest.fixture
def gpu(request):
    """The CuPy backend: on the GPU if there is one, else on the stand-in."""
    if not stand_in.has_gpu():
        request.getfixturevalue("machine")
    return get_backend("cupy")

import os

import pytest
import shapes
from threadpoolctl import threadpool_limits

os.environ.setdefault("BAYESLAG_CACHE", "off")
shapes.install()


@pytest.fixture(autouse=True)
def check_axes_afresh():
    shapes.calls.clear()


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The matrices are small, and test workers share the cores."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64():
        yield

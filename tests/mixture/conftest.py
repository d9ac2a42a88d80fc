import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """On small matrices and a busy machine, BLAS's threads cost a hundred times the arithmetic."""
    with threadpool_limits(1, user_api="blas"):
        yield

import pytest

from qbviz.services import make_engine


@pytest.fixture(scope="session")
def engine():
    shared = make_engine(2)
    yield shared
    shared.close()

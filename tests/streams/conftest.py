import pytest
from support.reference import Reference


@pytest.fixture(scope="session")
def reference():
    return Reference()

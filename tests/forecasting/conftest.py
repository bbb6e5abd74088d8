import logging

import pytest
from support import grids


@pytest.fixture(autouse=True)
def no_expert_fails(caplog, request):
    """An expert's exception is only logged, so that the rest carry on. In a test it must not pass unseen."""
    yield
    if "caplog" not in request.node._fixtureinfo.argnames:
        assert not [record.message for record in caplog.get_records("call") if record.levelno >= logging.ERROR]


@pytest.fixture
def replay():
    return grids.grid()


@pytest.fixture
def start(replay):
    """The clock of `region`."""
    return grids.midnight(replay, grids.TODAY)


@pytest.fixture
def region():
    return grids.warm_region()

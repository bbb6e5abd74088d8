import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, as the command sets it

from pathlib import Path

import pytest
from gridcast.cli import servers
from support.service import Service, new_broker


@pytest.fixture(scope="session")
def shared():
    """The folder with the real series (`data/`) and operators' downloads (`exports/`)."""
    folder = Path(os.environ.get("GRIDCAST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the real data is absent; set GRIDCAST_DATA")
    return folder


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    with servers.redis(servers.free_port(), tmp_path_factory.mktemp("redis"), "--appendonly", "no") as redis:
        yield f"redis://{servers.LOOPBACK}:{redis.wait_until_listening().port}/0"


@pytest.fixture(scope="session")
def kafka_address(tmp_path_factory):
    with new_broker(tmp_path_factory.mktemp("broker")) as broker:
        yield f"{servers.LOOPBACK}:{broker.wait_until_listening().port}"


@pytest.fixture
def service(kafka_address, redis_url, tmp_path):
    """A broker and Redis. `service.worker()` starts `gridcast serve` on them."""
    with Service(kafka_address, redis_url, tmp_path) as made:
        made.create_topics()
        yield made

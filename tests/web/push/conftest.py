import pytest

from tests.support.servers import Daemon

CONFIG = {
    "monitors": [
        {"match": {"series": "burst_*"}, "step": "60s"},
        {"match": {"series": "held_*"}, "step": "10s", "gap": "hold", "max_gap": "1h"},
        {"match": {"series": "broken_*"}, "step": "10s", "gap": "break"},
        {"match": {"series": "unwanted_*"}, "ignore": True},
    ]
}


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    """Shared, so each test keeps to series of its own."""
    with Daemon(tmp_path_factory.mktemp("push"), CONFIG) as running:
        yield running
        assert "Traceback" not in running.log

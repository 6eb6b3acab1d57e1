import gc
import os
import signal

# The tests run side by side, and their arrays are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

# A shell's background job ignores Ctrl-C, and so would the launchers that the tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

pytest.register_assert_rewrite("support")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """The user's cache is neither read nor filled."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_collection_modifyitems(items):
    """The network cut mostly waits, so it runs beside others. The swarm must wait for them all to end."""
    places = {"test_network_cut.py": -1, "test_swarm.py": 1}
    items.sort(key=lambda item: places.get(item.path.name, 0))


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not go through them again and again."""
    gc.freeze()

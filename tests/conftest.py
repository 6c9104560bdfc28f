import os

# Tests run side by side, so a thread pool in each would only add contention.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import hypothesis
import pytest

from tests.support.servers import InfluxDB, Mosquitto

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--data", type=Path, help="folder of public data sets; adds the tests on them")
    parser.addoption("--no-skips", action="store_true", help="fail a test instead of skipping it")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--data") is None:
        config.hook.pytest_deselected(items=[i for i in items if "data" in i.fixturenames])
        items[:] = [item for item in items if "data" not in item.fixturenames]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"skips are not allowed: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def data(request):
    """The public data sets. Tests that ask for them run only with --data."""
    return request.config.getoption("--data").resolve()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server

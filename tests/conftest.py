import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's results, which their licences keep out of the project."""
    folder = os.environ.get("ONEBIT_REFERENCE_DATA")
    if not folder:
        pytest.skip("ONEBIT_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


def pytest_collection_modifyitems(items):
    """GNU Radio 3.10.1 warns at every wait(). A mark, unlike a setting, outranks a test's own."""
    for item in items:
        item.add_marker(pytest.mark.filterwarnings("ignore:setDaemon:DeprecationWarning"))

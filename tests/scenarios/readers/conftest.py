import pytest

from tests.scenarios.small_studies import PLAIN, series
from tests.systems import write_study


@pytest.fixture
def study(tmp_path):
    """Writes each study into a folder of its own, and returns its path."""
    folders = (tmp_path / str(number) for number in range(99))
    return lambda more="", **tables: write_study(next(folders), more, **{"units": PLAIN, "series": series()} | tables)

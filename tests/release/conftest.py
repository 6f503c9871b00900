import sys

import pytest

from tests.databases import RELEASES
from tests.systems import hullmarket


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.fixture
def command(capsys):
    def output(line, status=0):
        code, out, err = hullmarket(capsys, *line.split())
        assert code == status, err
        return out

    return output

import shutil

import pytest

from earmark.search import Library
from tests.device.box import Box


@pytest.fixture(scope="session")
def recorded(tmp_path_factory, speech):
    box = Box(tmp_path_factory.mktemp("recorded"))
    box.hear(speech)
    box.close()
    box.library.close()
    return box.library.folder


@pytest.fixture
def archive(recorded, tmp_path):
    """Four pieces from noon on. It is a copy, which shows too that a library can be moved."""
    with Library(shutil.copytree(recorded, tmp_path / "library")) as library:
        yield library

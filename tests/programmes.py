"""For tests of programmes: a known time zone, and the tags that ffprobe finds in a file."""

import json
import subprocess
import time

import pytest


@pytest.fixture(autouse=True)
def utc(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        yield
    time.tzset()


def tags_in(path):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams"]
    found = json.loads(subprocess.check_output([*command, "-show_programs", path]))
    holders = [found["format"], *found["streams"], *found["programs"]]
    return {k.lower(): v for each in holders for k, v in each.get("tags", {}).items()}

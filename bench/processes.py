"""The CPU time and the memory of a whole process."""

import subprocess
import sys
import tempfile


def run_measured(*arguments: object, status: int = 0) -> tuple[float, float]:
    """Return what `measured` does, for an `earmark` command."""
    return measured(sys.executable, "-m", "earmark.device", *arguments, status=status)


def measured(*arguments: object, status: int = 0) -> tuple[float, float]:
    """Return a command's CPU seconds, and its peak resident memory in MB."""
    command = map(str, arguments)
    with tempfile.NamedTemporaryFile("r") as report:
        # A child's peak starts from its parent's size, so a small parent does the measuring.
        timed = ["/usr/bin/time", "-f", "%U %S %M", "-o", report.name, *command]
        done = subprocess.run(timed, check=False, capture_output=True)
        assert done.returncode == status, done.stderr
        user, system, kilobytes = map(float, report.read().split()[-3:])
    return user + system, kilobytes * 1024 / 1e6

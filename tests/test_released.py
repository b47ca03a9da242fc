"""What earlier releases offered, and the files that they wrote, still work."""

import subprocess
import sys


def test_the_promises_of_released_versions_hold(shared):
    check = shared.parent / "released" / "check.py"
    done = subprocess.run([sys.executable, check], capture_output=True, text=True, check=False)
    assert (done.stdout.strip(), done.returncode) == ("lost: []", 0), done.stderr

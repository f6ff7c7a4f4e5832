"""Runs code in a fresh interpreter."""

import os
import subprocess
import sys

from tests.games import ROOT


def python(code, cwd=ROOT, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )

"""Runs another tool in an environment of its own, since it may pin other versions."""

import json
import os
import subprocess
import sys
from pathlib import Path


def peer_python(package, folder):
    """PARTICLES_PYTHON for the package `particles`, and so on, or else a new environment."""
    if given := os.environ.get(f"{package.upper()}_PYTHON"):
        return given
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = Path(folder) / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", package], check=True)
    return python


def run_peer(python, script, *arguments):
    """What a script beside this file prints, as JSON."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [python, Path(__file__).with_name(script), *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=environment))

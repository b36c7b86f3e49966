"""Runs another tool in an environment of its own, since it may pin other versions."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path


class NoPeerError(Exception):
    """The other tool cannot be had, so its benchmark is skipped."""


@contextlib.contextmanager
def peer(package, script=None):
    """A function that runs `script` or PACKAGE_peer.py with arguments, and returns its JSON.

    The interpreter is PARTICLES_PYTHON for the package `particles`, and so on. Without that
    variable the package is installed in an environment that lasts as long as the context.
    """
    variable = f"{package.upper()}_PYTHON"
    with tempfile.TemporaryDirectory() as folder:
        python = os.environ.get(variable)
        try:
            python = os.path.abspath(python) if python else _installed(package, Path(folder))
            _output([python, "-c", f"import {package}"], folder)
        except (OSError, subprocess.CalledProcessError) as error:
            lines = (getattr(error, "stderr", None) or str(error)).strip().splitlines()
            raise NoPeerError(
                f"{package} is not available ({lines[-1]}). Set {variable} to the path of a "
                "Python that has it."
            ) from None
        yield functools.partial(
            _run, python, Path(__file__).with_name(script or f"{package}_peer.py"), folder
        )


def _installed(package, folder):
    python = folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    _output([sys.executable, "-m", "venv", folder / "env"], folder)
    _output([python, "-m", "pip", "install", "-q", "--disable-pip-version-check", package], folder)
    return python


def _run(python, script, folder, *arguments):
    command = [python, script.resolve(), *map(str, arguments)]
    return json.loads(_output(command, folder, stderr=None))


def _output(command, folder, stderr=subprocess.PIPE):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # idle threads cost CPU
    return subprocess.check_output(command, env=environment, cwd=folder, stderr=stderr, text=True)

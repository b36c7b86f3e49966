import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import IO, Any, Literal

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields as checks

OLD, NEW = "old.restart", "new.restart"
OUTPUT_SHOWN = 2000
"""The bytes of a program's output that an error quotes."""
OUTPUT_READ = 2**20
"""The bytes at the end of its output that are searched for the state's values."""
_KINDS = {"int": int, "float": float}
_SHELL_WALK = (  # from 1, and up three times in four
    'x=1; if [ "$1" = step ]; then read x < "$3"; x=$((x + ($2 % 4 ? 1 : -1))); fi; '
    'echo $x > "$4"; echo x=$x'
)


def _file_or_name(program: object) -> Path | str:
    if not isinstance(program, str | os.PathLike):
        raise sk.InputError(f"expected the name of a program, not {program!r}.", "program")
    if not isinstance(program, str) or Path(program).name != program:
        return Path(program)
    if not Path(program).is_file():
        return program
    if (other := shutil.which(program)) and not Path(program).samefile(other):
        raise sk.InputError(
            f"this could be {other} or {Path(program).absolute()}. Give its path.", "program"
        )
    return Path(program)


@attrs.frozen
class External(sk.BlackBoxModel):
    """A program of your own, run once for each step, with a restart file as the state.

    It is called as `program [arguments] ACTION SEED OLD NEW`, with no shell, in a new folder that
    holds copies of `inputs`. ACTION is "start" or "step". It reads the restart file OLD, unless it
    starts, writes the file NEW, and prints each of `fields` on its last line, as in "x=3 t=0.25".
    All its randomness must come from SEED. A crash, or `timeout` seconds, fails the run.

    Parameters
    ----------
    program
        The file to run.
    fields
        The numbers that it prints, each with its type.
    arguments
        What comes before ACTION.
    inputs
        Files to copy into its folder.
    timeout
        The most seconds for one call.

    Examples
    --------
    >>> from splitkit_models import External
    >>> import sys
    >>> model = External(sys.executable, {"x": "int"}, arguments=["-m", "my_simulator"])
    >>> model.state["x"]
    <class 'int'>
    """

    program: Path | str = attrs.field(converter=_file_or_name)
    fields: dict[str, Literal["int", "float"]]
    arguments: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()
    timeout: float = attrs.field(default=60.0, validator=checks.positive)

    def __attrs_post_init__(self) -> None:
        if self._executable() is None:
            raise sk.InputError(f"{self.program} is not a program that can be run.", "program")
        if not self.fields or "restart" in self.fields:
            raise sk.InputError(
                'name what it prints, as in { x = "int" }, but not "restart".', "fields"
            )
        taken = {OLD, NEW}
        for path in self.inputs:
            if not path.is_file():
                raise sk.InputError(f"{path} is not a file.", "inputs")
            if path.name in taken:
                raise sk.InputError(
                    f"the program's folder would have two files {path.name}. Rename one.", "inputs"
                )
            taken.add(path.name)

    @property
    def state(self) -> dict[str, Any]:
        return {"restart": object} | {name: _KINDS[kind] for name, kind in self.fields.items()}

    @property
    def thread_safe(self) -> bool:
        return True  # each call is a process of its own

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"program": "sh", "arguments": ["-c", _SHELL_WALK, "walk"], "fields": {"x": "int"}}
        method = {"levels": {"use": "fixed", "thresholds": [2]}, "resampling": "systematic"}
        question = {"hit": "x >= 3", "stop": "x <= 0", "exact": 9 / 13}
        return [{"model": model, **question, **method, "particles": 6, "replicates": 20}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        self._call("start", s, rng)

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        self._call("step", s, rng)

    def _executable(self) -> str | None:
        """Only a bare name is looked for on the PATH."""
        program = self.program
        found = shutil.which(program if isinstance(program, str) else program.absolute())
        return found and os.path.abspath(found)

    def _call(self, action: str, s: sk.State, rng: np.random.Generator) -> None:
        seed = str(rng.integers(1, 2**31))  # it fits the integer of any language
        command = [str(self._executable()), *self.arguments, action, seed, OLD, NEW]
        with (
            tempfile.TemporaryDirectory(prefix="splitkit-") as folder,
            tempfile.TemporaryFile() as printed,
            tempfile.TemporaryFile() as complained,
        ):
            for path in self.inputs:
                shutil.copy(path, folder)
            if action == "step":
                Path(folder, OLD).write_bytes(s.restart)
            fault = _run(command, folder, printed, complained, self.timeout)
            fault = fault or self._read(Path(folder, NEW), _tail(printed, OUTPUT_READ), s)
            if fault:
                output = "\n".join(_tail(file, OUTPUT_SHOWN) for file in (printed, complained))
                raise sk.RunError(
                    f"{shlex.join(command)} {fault}. Its output:\n{output.strip() or '(none)'}"
                )

    def _read(self, restart: Path, printed: str, s: sk.State) -> str:
        """Fill in the state, or say what is wrong."""
        if not restart.is_file():
            return "wrote no restart file"
        s.restart = restart.read_bytes()
        words = printed.strip().rpartition("\n")[2].split()
        values = dict(word.partition("=")[::2] for word in words)
        for name, kind in self.fields.items():
            try:
                setattr(s, name, _KINDS[kind](values[name]))
            except (KeyError, ValueError):
                return f'did not print the {kind} "{name}" on its last line, as in {name}=3'
        return ""


def _run(command: list[str], folder: str, out: IO[bytes], err: IO[bytes], timeout: float) -> str:
    """Run the program in a process group of its own, end that group, and say what went wrong."""
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
    except OSError as error:
        return f"could not be started: {error.strerror}"
    try:
        status = process.wait(timeout)
    except subprocess.TimeoutExpired:
        return f"did not end within timeout = {timeout:g} seconds"
    finally:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
        process.wait()
    if status < 0:
        return f"was ended by the signal {-status} ({signal.strsignal(-status)})"
    return f"ended with status {status}" if status else ""


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return file.read().decode(errors="replace").strip()

"""A signal ends a run promptly, whatever its main thread is doing."""

import json
import signal
import subprocess
import sys

import pytest

import splitkit as sk

MODEL = """
import contextlib, hashlib, sys, time
import attrs
import splitkit as sk
from splitkit.engine import clock

def hold_up(how):
    print("held up", file=sys.stderr, flush=True)
    if how == "in C":  # as in LLVM: one call of many minutes, during which no handler runs
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
    with clock.compiling() if how == "compiling" else contextlib.nullcontext():
        for _ in range(600 if how == "compiling" else 1):
            with contextlib.suppress(KeyboardInterrupt):  # as a callback from C does
                time.sleep(600)

@attrs.frozen
class Held(sk.BlackBoxModel):
    how: str = ""
    state = {"x": float}
    steps = [0]

    def step(self, s, rng):
        s.x = rng.random()
        self.steps[0] += bool(self.how)
        if self.steps[0] == 1000:
            hold_up(self.how)
"""
CONFIG = """
model = "held.py:Held"
event = { hit = "x > 0.5", horizon = 1 }
method = { use = "monte-carlo", importance = "from-hit", particles = 20 }
run = { replicates = 100, seed = 1, workers = 1 }
matrix = { "model.how" = ["", "HOW"] }
"""


@pytest.mark.parametrize("how", ["in C", "compiling", "once"])
def test_sigterm_prints_and_stores_what_there_is(tmp_path, how):
    (tmp_path / "held.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(CONFIG.replace("HOW", how))
    command = [sys.executable, "-m", "splitkit", "run", "study.toml", "--json", "--out", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert process.stderr.readline() == "held up\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGTERM)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, err) == (130, "interrupted\n")
    whole, cut = json.loads(out)["results"]
    assert whole["replicates"] == 100 > cut["replicates"] > 30
    assert [r.estimate for r in sk.load(tmp_path / "out").results] == [
        whole["estimate"],
        cut["estimate"],
    ]

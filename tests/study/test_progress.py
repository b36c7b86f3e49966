"""The progress line says what is going on, with the estimate so far."""

import contextlib
import io
import sys

import pytest

import splitkit as sk
from splitkit.engine import clock
from splitkit.study import runner
from splitkit.study.progress import progress_bar


def test_the_trials_show_their_method_and_estimate(monkeypatch, interpret):
    interpret()
    lines = []
    bar = contextlib.nullcontext(lambda status: lines.append(status()[0]))
    monkeypatch.setattr(runner, "progress_bar", lambda label, wanted: bar)
    sk.estimate("walk", hit="x >= 4", stop="x <= 0", replicates=2, seed=1)
    assert lines[:2] == ["tuning", "tuning explore"]
    last = [line for line in lines if line.startswith("trying explore; so far")][-1]
    assert float(last.split()[4]) == pytest.approx(0.04655, rel=0.01)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("is_compiling", [False, True])
def test_compiling_is_shown_with_no_report(monkeypatch, is_compiling):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(clock, "is_compiling", lambda: is_compiling)
    with progress_bar("walk", True):
        pass
    assert "walk" in sys.stderr.getvalue()
    assert ("(compiling)" in sys.stderr.getvalue()) == is_compiling

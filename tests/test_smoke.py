"""One pass through what the dependencies do for us. CI runs it on other Pythons and versions."""

import runpy

import exact
import splitkit as sk
from checks import EXAMPLES, WALK, assert_near, digits
from splitkit.cli.main import main


def test_the_readmes_model_is_compiled_right_stored_and_reported(tmp_path):
    model = runpy.run_path(str(EXAMPLES / "walk.py"))["Walk"]()
    # The limit ends a run that is interpreted, which would take hours.
    result = sk.estimate(model, **WALK, rel_error=0.02, max_seconds=90, seed=1, out=tmp_path)
    assert_near(result, exact.walk(), 0.02)
    assert not result.warnings
    assert sk.load(tmp_path) == result
    assert main(["report", str(tmp_path)]) == 0
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")


def test_other_processes_give_the_same_digits():
    options = {"method": "fixed-effort", "particles": 300, "replicates": 4, "seed": 1}
    here, there = (
        sk.estimate({"use": "walk", "up": 0.45}, **WALK, **options, workers=2, executor=executor)
        for executor in ("threads", "processes")
    )
    assert digits(there) == digits(here)

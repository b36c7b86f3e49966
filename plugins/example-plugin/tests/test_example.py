"""These need the plugin installed."""

import json
import math
import subprocess
import sys
from pathlib import Path

from splitkit.testing import parametrize_with_checks


@parametrize_with_checks("splitkit-example")
def test_conformance(check):
    check()


def test_its_parts_mix_with_the_built_ins():
    config = Path(__file__).parents[1] / "ruin.toml"
    command = [sys.executable, "-m", "splitkit", "run", config, "--json"]
    results = json.loads(subprocess.check_output(command))["results"]
    assert len(results) == 8
    for result in results:
        assert "interpreted" not in [warning["code"] for warning in result["warnings"]]
        assert result["rel_error"] < 0.04
        assert abs(result["estimate"] - math.exp(-10) / 2) < 4 * result["std_error"]

"""Checks the tandem example's JSON, and that an installed copy of splitkit made it."""

import json
import sys
from pathlib import Path

import splitkit
import splitkit_models

EXACT = 1.241763e-9

for package in (splitkit, splitkit_models):
    assert Path(package.__file__).is_relative_to(sys.prefix), package.__file__
(result,) = json.loads(Path(sys.argv[1]).read_text())["results"]
assert not result["warnings"], result["warnings"]
assert result["rel_error"] <= 0.02, result["rel_error"]
assert abs(result["estimate"] - EXACT) < 4 * result["std_error"], result["estimate"]
print(f"installed from {Path(sys.prefix).name}: the tandem example gives {result['estimate']:.3e}")

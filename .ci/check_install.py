"""Checks what the examples printed, and that an installed copy of splitkit ran them."""

import json
import math
import sys
from pathlib import Path

import splitkit
import splitkit_models

TANDEM = 1.241763e-9
LAMP = -math.expm1(-1e-4 * 100)
LIGHTING = 1 - (1 - 1e-5) * (1 - 0.05 * LAMP) * (1 - (0.95 * LAMP) ** 2)

for package in (splitkit, splitkit_models):
    assert Path(package.__file__).is_relative_to(sys.prefix), package.__file__
assert "2.54605e-15" in Path("walk.txt").read_text()
for name, exact in {"tandem": TANDEM, "lighting": LIGHTING}.items():
    (result,) = json.loads(Path(f"{name}.json").read_text())["results"]
    assert not result["warnings"], result["warnings"]
    assert result["rel_error"] <= 0.02, result["rel_error"]
    assert abs(result["estimate"] - exact) < 4 * result["std_error"], result["estimate"]
    print(f"installed from {Path(sys.prefix).name}: {name} gives {result['estimate']:.3e}")

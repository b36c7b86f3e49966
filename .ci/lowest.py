"""Prints a pin at the lowest declared version for each dependency, and for those of some extras."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = (line for name in sys.argv[1:] for line in project["optional-dependencies"][name])
for line in [*project["dependencies"], *extras]:
    if not (bound := re.match(r"([\w-]+)>=([\d.]+)", line)):
        sys.exit(f"pyproject.toml gives no lowest version in {line!r}")
    print("==".join(bound.groups()))

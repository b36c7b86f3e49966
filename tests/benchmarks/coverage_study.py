"""How often the 95% interval covers the exact value, for each preset at the default stopping rule.

Each run is a whole call of `estimate`, pilot included, and is stored as a line in FOLDER. Running
again goes on from there. A run's seed follows from its preset, its problem and its number.
"""

import argparse
import json
import math
import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import splitkit as sk

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from coverage_cases import PRESETS, PROBLEMS

RUNS = 1000
LOWEST, HIGHEST = 0.93, 0.97
COLUMNS = (
    *("Preset", "Problem", "Exact", "Runs", "Cover", "Too low", "Too high"),
    *("Mean / exact", "Warn"),
)


def run(preset, problem, number):
    began, seed = time.process_time(), zlib.crc32(f"{preset}, {problem}".encode()) * 10**6 + number
    options = PROBLEMS[problem].options | {"seed": seed, "workers": 1, "progress": False}
    result = sk.estimate(**options, method=preset)
    kept = ("seed", "estimate", "interval", "rel_error", "replicates", "particles")
    return {name: getattr(result, name) for name in kept} | {
        "warnings": [warning.code for warning in result.warnings],
        "seconds": round(time.process_time() - began, 4),
    }


def stored_runs(path):
    """A last line with no end was cut short, and is run again."""
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def completed(path, preset, problem, count, run_all):
    runs = stored_runs(path)
    if numbers := range(len(runs), count):
        with path.open("a") as file:
            file.truncate(path.read_bytes().rfind(b"\n") + 1)
            for found in run_all(run, [preset] * count, [problem] * count, numbers):
                print(json.dumps(found), file=file, flush=True)
                runs.append(found)
    return runs


def summary(runs, exact):
    """Whether the coverage is within its band, and the row's figures."""
    lows, highs = np.transpose([found["interval"] for found in runs])
    too_low, too_high = int(np.sum(highs < exact)), int(np.sum(lows > exact))
    covered = (len(runs) - too_low - too_high) / len(runs)
    ratios = np.array([found["estimate"] for found in runs]) / exact
    warned = np.mean([bool(found["warnings"]) for found in runs])
    is_within = LOWEST <= covered <= HIGHEST
    return is_within, (
        *(f"{exact:.1e}".replace("e-0", "e-"), f"{len(runs):,}"),
        f"{covered:.1%}" if is_within else f"**{covered:.1%}**",
        *(too_low, too_high),
        f"{ratios.mean():.4f} ± {ratios.std() / math.sqrt(len(runs)):.4f}",
        f"{warned:.1%}",
    )


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--runs", type=int, default=RUNS, help="in each row; 0 only prints")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--preset", action="append", choices=PRESETS, help="only these")
    parser.add_argument("--problem", action="append", choices=PROBLEMS, help="only these")
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    print_row(*COLUMNS)
    print_row(*["---"] * len(COLUMNS))
    verdicts = []
    with ProcessPoolExecutor(asked.processes) as pool:
        run_all = pool.map if asked.processes > 1 else map
        for preset in asked.preset or PRESETS:
            for problem in PRESETS[preset]:
                if problem not in (asked.problem or PROBLEMS):
                    continue
                path = asked.folder / f"{preset}, {problem}.jsonl"
                if runs := completed(path, preset, problem, asked.runs, run_all):
                    is_within, figures = summary(runs, PROBLEMS[problem].exact())
                    print_row(f"`{preset}`", problem, *figures)
                    verdicts.append(is_within)
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())

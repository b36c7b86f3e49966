"""Each paper's experiments: the paper's figure, the exact value and ours, as Markdown tables.

`python tests/benchmarks/papers.py NAME` reruns one paper.
"""

import argparse
import importlib
import sys
from pathlib import Path

from paper_rows import HEADER

sys.path.append(str(Path(__file__).parents[1] / "helpers"))

PAPERS = ("lecuyer", "cerou_guyader", "del_moral_garnier", "krystul_blom", "lagnoux_lezaud")


def figures(papers=PAPERS):
    for name in papers:
        module = importlib.import_module(f"paper_{name}")
        yield f"\n{module.__doc__}\n\n{HEADER}"
        yield from module.rows()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=PAPERS)
    for figure in figures([parser.parse_args().name]):
        print(figure, flush=True)

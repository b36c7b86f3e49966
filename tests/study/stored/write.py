"""Stores the study of a folder that holds only a `study.toml`: python write.py FOLDER.

Run it with the release whose records are to be kept, and with `tests` on PYTHONPATH. A study whose
name begins with "interrupted" gets Ctrl-C in its fourth replicate. One whose name begins with
"killed" is stored whole, then extended, and killed in its fourth replicate.
"""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import splitkit as sk
from snapshots import snapshot

REPLICATES = 3
RUN = "import splitkit.__main__"
INTERRUPT = f"""
import signal
from splitkit.study.archive import Shelf
save = Shelf.save_outcome
def save_and_interrupt(shelf, number, *rest):
    save(shelf, number, *rest)
    if number == {REPLICATES - 1}:
        signal.raise_signal(signal.SIGINT)
Shelf.save_outcome = save_and_interrupt
{RUN}
"""
KILL = f"""
import signal
from splitkit.study.archive import Journal
put, blocks = Journal.put, []
def put_and_die(journal, block, landed):
    put(journal, block, landed)
    blocks.append(block)
    if len(blocks) == 15:
        journal._store.commit()
        signal.raise_signal(signal.SIGKILL)
Journal.put = put_and_die
{RUN}
"""


def run(folder, program, replicates, status):
    goal = f"replicates = {replicates}\n" if replicates else ""
    with tempfile.NamedTemporaryFile("w", suffix=".toml", dir=folder) as config:
        print((folder / "study.toml").read_text() + goal, file=config, flush=True)
        command = [sys.executable, "-P", "-c", program, "run", config.name, "--out", folder]
        assert subprocess.run(command).returncode == status


def write(folder):
    if (folder / "study.sqlite").exists():
        sys.exit(f"{folder} is stored already, and must stay as it is.")
    if folder.name.startswith("interrupted"):
        run(folder, INTERRUPT, None, 130)
    else:
        run(folder, RUN, REPLICATES, 0)
    if folder.name.startswith("killed"):
        run(folder, KILL, REPLICATES + 1, -signal.SIGKILL)
    (folder / ".lock").unlink(missing_ok=True)
    (folder / "snapshot.json").write_text(json.dumps(snapshot(sk.load(folder))) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

"""Stores the study of a folder that holds only a `study.toml`: python write.py FOLDER.

Run it with the release whose records are to be kept, and with `tests/helpers` on PYTHONPATH. A
study whose name begins with "interrupted" gets Ctrl-C in its fourth replicate. One whose name
begins with "killed" is stored whole, then extended, and killed in its fourth replicate.
"""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import splitkit as sk
from snapshots import snapshot
from splitkit.cli.main import main

REPLICATES = 3
RUN = "import splitkit.__main__"
INTERRUPT = f"""
import signal
from splitkit.storage.records import CellRecords
save = CellRecords.save_outcome
def save_and_interrupt(records, number, *rest):
    save(records, number, *rest)
    if number == {REPLICATES - 1}:
        signal.raise_signal(signal.SIGINT)
CellRecords.save_outcome = save_and_interrupt
{RUN}
"""
KILL = f"""
import signal
from splitkit.storage.records import Journal
records = []
def deadly(put):
    def put_and_die(journal, *record):
        put(journal, *record)
        records.append(record)
        if len(records) == 15:
            journal._store.commit()
            signal.raise_signal(signal.SIGKILL)
    return put_and_die
Journal.put, Journal.put_call = deadly(Journal.put), deadly(Journal.put_call)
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
    write_snapshot(folder)


def write_snapshot(folder):
    assert main(["report", str(folder)]) == 0
    images = (folder / "report.html").read_text().count("<img")
    (folder / "report.html").unlink()
    seen = snapshot(sk.load(folder)) | {"images_in_report": images}
    (folder / "snapshot.json").write_text(json.dumps(seen) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

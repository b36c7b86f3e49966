"""`splitkit report`"""

import argparse
import contextlib
import sys
from pathlib import Path

from splitkit.cli.main import BAD_INPUT, DONE, FAILED
from splitkit.errors import InputError, RunError, printable
from splitkit.study.archive import load_answer

PAGE = "report.html"


def execute(options: argparse.Namespace) -> int:
    folder: Path = options.folder
    try:
        answer, recipe = load_answer(folder)
    except (InputError, RunError, OSError) as error:
        print(printable(str(getattr(error, "message", error))), file=sys.stderr)
        return BAD_INPUT
    from splitkit.report.page import page  # only now, as matplotlib is slow to import

    text, draft = page(answer, recipe, folder.resolve().name), folder / f".{PAGE}.new"
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(folder / PAGE)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        print(f"cannot write {folder / PAGE}: {error.strerror}.", file=sys.stderr)
        return FAILED
    print(folder / PAGE)
    return DONE

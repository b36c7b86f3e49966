"""`splitkit check`"""

import argparse
import collections
import sys
import textwrap

from splitkit.cli.main import BAD_INPUT, DONE, FAILED
from splitkit.errors import InputError, printable
from splitkit.testing.suite import FALSE_ALARMS, collect
from splitkit.testing.verdicts import Verdict

_WRAPPER = textwrap.TextWrapper(100, initial_indent=" " * 9, subsequent_indent=" " * 11)


def execute(options: argparse.Namespace) -> int:
    try:
        items = collect(options.targets, options.seed, options.effort)
    except InputError as error:
        print(f"--{error}" if error.key in ("seed", "effort") else error, file=sys.stderr)
        return BAD_INPUT
    counts = collections.Counter[str]()
    for item in items:
        verdict = item.run()
        counts[verdict.status] += 1
        print(printable(_shown(verdict), "\n"), flush=True)
    print(f"\n{', '.join(f'{count} {status}' for status, count in counts.items())}.", end=" ")
    print(f"Seed {options.seed}. Parts that are right fail once in {1 / FALSE_ALARMS:,.0f} runs.")
    return FAILED if counts["failed"] else DONE


def _shown(verdict: Verdict) -> str:
    status = verdict.status if verdict.status == "passed" else verdict.status.upper()
    lines = map(_WRAPPER.fill, verdict.message.splitlines())
    return "\n".join([f"{status:8} {verdict.id}", *lines])

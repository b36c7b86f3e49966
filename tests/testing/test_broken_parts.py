"""Each fault is caught by the check that is meant for it, and for the right reason."""

import pytest

from broken_parts import BROKEN, ReusesItsTag
from splitkit.testing.suite import CHECKS, collect

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("part", "check", "words", "status"),
    BROKEN,
    ids=[getattr(part, "__name__", None) or part.summary for part, *_ in BROKEN],
)
def test_it_is_caught(part, check, words, status, interpret):
    if check in ("needs", "provides", "answers", "inputs") or part is ReusesItsTag:
        interpret()  # these need few steps
    item = next(item for item in collect([part], 1, 1) if item.id.endswith(f"/{check}"))
    verdict = item.run()
    assert verdict.status == status, verdict.message
    assert words in verdict.message
    if status == "failed":
        assert all(f"{line}: " in verdict.message for line in ("expected", "seen", "likely cause"))
        assert verdict.message.endswith("seed: 1")


def test_every_check_has_a_part_that_trips_it():
    assert {check for _, check, *_ in BROKEN} == {name for own in CHECKS.values() for name in own}

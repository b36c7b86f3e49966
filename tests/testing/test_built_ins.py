"""Every built-in passes the kit. A part that needs parameters or a question of its own says so in
its `conformance_cases`: see docs/reference/conformance.md."""

import pytest

from splitkit.testing import parametrize_with_checks

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("default:splitkit")
@parametrize_with_checks("splitkit-mc")
def test_conformance(check):
    check()

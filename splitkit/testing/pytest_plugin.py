"""`pytest --splitkit TARGET` adds the target's checks to a session. Without it, this is inert."""

from collections.abc import Callable
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("splitkit", "splitkit's conformance checks")
    group.addoption(
        "--splitkit",
        action="append",
        metavar="TARGET",
        help="check a registered name, a distribution, a file, FILE:CLASS or a package's folder",
    )
    group.addoption("--splitkit-seed", type=int, metavar="N", help="the seed of those checks")


class _CheckItem(pytest.Item):
    def __init__(self, *, check: Callable[[], None], **options: Any) -> None:
        super().__init__(**options)
        self._check = check

    def runtest(self) -> None:
        self._check()

    def reportinfo(self) -> tuple[Any, int, str]:
        return self.path, 0, self.name


@pytest.hookimpl(tryfirst=True)  # before -k selects
def pytest_collection_modifyitems(session: pytest.Session, items: list[pytest.Item]) -> None:
    targets, seed = map(session.config.getoption, ("--splitkit", "--splitkit-seed"))
    if not targets:
        if seed is not None:
            raise pytest.UsageError("--splitkit-seed applies to --splitkit TARGET, so give that.")
        return
    from splitkit.errors import InputError
    from splitkit.testing.suite import collect

    try:
        checks = collect(targets, 1 if seed is None else seed, 1)
    except InputError as error:
        raise pytest.UsageError(f"--splitkit: {error}") from None
    for check in checks:
        nodeid = f"splitkit::{check.id}"
        items.append(_CheckItem.from_parent(session, name=check.id, nodeid=nodeid, check=check))
        session.ihook.pytest_itemcollected(item=items[-1])

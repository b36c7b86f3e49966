import pytest

from splitkit.engine.program import Program

pytest.register_assert_rewrite("checks")


@pytest.fixture
def interpret(monkeypatch):
    """Call it to have every later run interpreted. That also spares a test the compilation."""
    return lambda: monkeypatch.setattr(Program, "compile", lambda self: self.interpret("a test"))

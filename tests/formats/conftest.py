import pytest


@pytest.fixture
def written(tmp_path):
    """Call it with a file's name and text, for the model's table."""

    def write(name, text, **keys):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        uses = {"prism": "prism", "jani": "jani", "dft": "fault-tree", "xml": "fault-tree"}
        use = uses.get(name.split(".")[-1])
        return {"use": use, "file": tmp_path / name, **keys}

    return write

import contextlib

import pytest

import splitkit as sk
from checks import EXAMPLES

WORDS = ["−0.3", "σ", "Δt", "€", "Ü1", "\u200b", "Pümpe", "µ", "“x”", "λ₁", "日本語", "Насос", "≥"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["tandem.toml", "pumps.prism", "cooling.dft", "isomers.xml"])
def test_a_file_with_a_few_special_characters_is_read_as_it_was_written(name, encoding):
    plain = (EXAMPLES / name).read_text("utf-8")
    for word in WORDS:
        for text in (plain + word, plain.replace("=", f"= {word}"), word):
            with contextlib.suppress(UnicodeEncodeError):
                assert sk.decode_text(text.encode(encoding)) == text

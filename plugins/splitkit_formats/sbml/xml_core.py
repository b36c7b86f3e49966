"""The XML of an SBML file, less all that is only there to be looked at.

Editors write faults into notes, layouts and styles, and libSBML would count them against the model.
"""

import bz2
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

import splitkit as sk
from splitkit.questions import under_key
from splitkit_formats.source import listed

_REMARKS = ("notes", "annotation")
_DISPLAY = re.compile(r"(.*sbml.*/)?(layout|render|groups)(/.*)?|.*/bcb/sbml/level2")
"""The namespaces, and usual prefixes, of packages that cannot change what a model does."""


def read_core_xml(file: Path) -> str:
    """Each element that is kept stays on its line, so that an error can name it."""
    data = _unpacked(file)
    with under_key("file"):
        text = sk.decode_text(data)
    if re.match(r"\s*<(!doctype +)?html", text, re.IGNORECASE):
        raise sk.InputError("it is a web page, not SBML. Download the model's own file.", "file")
    text = re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text)
    try:
        return _Filter().applied(text)
    except expat.ExpatError as error:
        line = re.split(r"\r\n?|\n", text)[error.lineno - 1]
        culprit = line[max(error.offset - 30, 0) : error.offset + 30].strip()
        raise sk.InputError(
            f"it is not valid SBML, at line {error.lineno}: {expat.ErrorString(error.code)}"
            + f", near {culprit!r}" * bool(culprit)
            + ".",
            "file",
        ) from None


def _unpacked(file: Path) -> bytes:
    try:
        data = file.read_bytes()
        if data.startswith(b"PK\3\4"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return archive.read(_model_in(archive))
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        return bz2.decompress(data) if data.startswith(b"BZh") else data
    except sk.InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise sk.InputError(f"cannot read {file}: {error}.", "file") from None


def _model_in(archive: zipfile.ZipFile) -> str:
    """Its only file, or else its only XML file. Hidden files and a manifest do not count."""
    names = [
        name
        for name in archive.namelist()
        if not re.search(r"/$|(^|/)(\.[^/]*|manifest\.xml)$", name)
    ]
    models = [name for name in names if name.lower().endswith((".xml", ".sbml"))] or names
    if len(models) != 1:
        raise sk.InputError(
            f"a zip archive must hold one model, and this one holds: {listed(models)}. Unpack it, "
            "and name the model's file.",
            "file",
        )
    return models[0]


class _Filter:
    def __init__(self) -> None:
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler = self._text
        self._pieces, self._line = ['<?xml version="1.0" encoding="UTF-8"?>'], 1
        self._scopes: list[dict[str, str] | None] = [{}]
        """For each open element, the namespace of each prefix, or None if it is left out."""

    def applied(self, text: str) -> str:
        self._parser.Parse(text, True)
        return "".join(self._pieces)

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        if (outer := self._scopes[-1]) is None:
            return self._scopes.append(None)
        declared = {k[6:]: uri for k, uri in attributes.items() if k.split(":")[0] == "xmlns"}
        scope = outer | declared

        def is_display(prefix: str) -> bool:
            return bool(_DISPLAY.fullmatch(scope.get(prefix, prefix)))

        prefix, _, local = name.rpartition(":")
        if local in _REMARKS or is_display(prefix):
            return self._scopes.append(None)
        self._scopes.append(scope)
        kept = (
            f" {key}={quoteattr(value)}"
            for key, value in attributes.items()
            if ":" not in key or not is_display(key.removeprefix("xmlns:").partition(":")[0])
        )
        behind = max(self._parser.CurrentLineNumber - self._line, 0)
        self._write("\n" * behind + f"<{name}{''.join(kept)}>")

    def _close(self, name: str) -> None:
        if self._scopes.pop() is not None:
            self._write(f"</{name}>")

    def _text(self, text: str) -> None:
        if self._scopes[-1] is not None:
            self._write(escape(text))

    def _write(self, text: str) -> None:
        self._pieces.append(text)
        self._line += text.count("\n")

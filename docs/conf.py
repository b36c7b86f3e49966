"""Builds the manual: sphinx-build -W -n docs build/manual

The pages are plain Markdown, which also reads well in the repository. So the navigation is taken
from the links of index.md, and maths becomes MathML, which needs no script and no network.
"""

import importlib.metadata
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

DOCS = Path(__file__).parent
SECTIONS = {"guide": "Guide", "methods": "Theory", "reference": "Reference"}

project = "splitkit"
copyright = "The splitkit authors"
release = importlib.metadata.version("splitkit-mc")
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # quoted values are copied into configs
html_theme = "furo"
html_title = f"splitkit {release}"
html_math_renderer = "mathml"


def add_navigation(app, page, source):
    if page != "index":
        return
    linked = re.findall(r"\]\(([\w/-]+)\.md\)", source[0].partition("\n## Guide")[2])
    for folder, caption in SECTIONS.items():
        present = sorted(f"{folder}/{path.stem}" for path in (DOCS / folder).glob("*.md"))
        pages = "\n".join(dict.fromkeys(name for name in linked + present if name in present))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def offer_outside_pages(app, page, source):
    """A Markdown file outside docs/ is no page of the manual, so it becomes a download."""
    source[0] = re.sub(r"\[([^]]+)\]\((\.\./\.\./[^)]+\.md)\)", r"{download}`\1 <\2>`", source[0])


def write_maths(writer, node):
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow: auto hidden; padding: .3em">{formula}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", offer_outside_pages)
    app.add_html_math_renderer("mathml", (write_maths, None), (write_maths, None))

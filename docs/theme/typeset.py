"""Turns the pages' LaTeX into MathML, which browsers typeset without a script.

It is written as GitHub reads it, in a fence named `math` or as $`...`$, so that dollar amounts stay plain text.
"""

import re
from html import unescape
from typing import Any

from latex2mathml.converter import convert

FENCE = re.compile(r"^```math\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
INLINE = re.compile(r"\$<code>(.*?)</code>\$")


def on_page_markdown(markdown: str, **_: Any) -> str:
    return FENCE.sub(lambda found: f'<div class="formula">{convert(found[1], display="block")}</div>', markdown)


def on_page_content(html: str, **_: Any) -> str:
    return INLINE.sub(lambda found: convert(unescape(found[1])), html)

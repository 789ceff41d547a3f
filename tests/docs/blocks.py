import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r'^```(\w+) ?(\w*)(?:="(.*?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def blocks_in(page):
    """Each fenced block's language, purpose, file name and text."""
    return _BLOCK.findall(page.read_text("utf-8"))

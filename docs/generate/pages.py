"""Which pages are generated, and from what."""

import re
from pathlib import Path

from docs.generate.commands import commands_page
from docs.generate.limits import limits_table
from docs.generate.model_file import model_file_page

DOCS = Path(__file__).resolve().parents[1]
NOTICE = "<!-- Written by `make docs`: change the code or docs/generate, not this text. -->\n\n"


def generated_pages() -> dict[Path, str]:
    pipelines = (DOCS / "pipelines.md").read_text(encoding="utf-8")
    written_by_hand = re.split(r"(?m)^<!-- Written by ", pipelines)[0]
    return {
        DOCS / "model-file.md": NOTICE + model_file_page(),
        DOCS / "commands.md": NOTICE + commands_page(),
        DOCS / "pipelines.md": f"{written_by_hand}{NOTICE}{limits_table()}\n",
    }

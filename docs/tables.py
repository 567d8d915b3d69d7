"""Rewrite the manual's tables that come from declarations in the code.

python -m docs.tables
"""

import re
from pathlib import Path

from retrotomo_core.model.parameters import PARAMETERS
from retrotomo_core.tomography.errors import CAVEAT_CODES
from retrotomo_ui.flags import options_table


def _table(heading: str, meanings: dict[str, str]) -> str:
    rows = "".join(f"| `{name}` | {meaning} |\n" for name, meaning in meanings.items())
    return f"| {heading} | meaning |\n|---|---|\n{rows}"


TABLES = {
    "lab/options.md": options_table(),
    "lab/model.md": _table("name", {name: each.help for name, each in PARAMETERS.items()}),
    "lab/data-formats.md": _table("code", CAVEAT_CODES),
}

if __name__ == "__main__":
    for name, table in TABLES.items():
        page = Path(__file__).parent / name
        text = page.read_text(encoding="utf-8")
        old = re.search(rf"^{re.escape(table.splitlines()[0])}\n(\|.*\n)+", text, re.M)
        assert old, f"{name} has no table with this heading: {table.splitlines()[0]}"
        page.write_text(text.replace(old[0], table), encoding="utf-8")

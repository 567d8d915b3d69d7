"""Where the dashboard's files are, in a checkout or in an installed wheel."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
_BUNDLED = _HERE.parent / "bundled"
_ROOT = _BUNDLED if _BUNDLED.is_dir() else _HERE.parent.parent

ROUTER = _HERE / "scripts" / "router.py"
ASSETS = _HERE / "assets"
PAGES = _ROOT / "pages"
CONFIG_FILE = _ROOT / ".streamlit" / "config.toml"

ASSET_PATH = "retrotomo-assets"  # where the server has them, under its base path

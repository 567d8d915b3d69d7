"""From bytes to observations, and back. It fits nothing."""

from typing import TYPE_CHECKING

from ..common.lazy import on_demand
from .files import File, load_one, write_atomically
from .headers import COLUMN_ROLES

if TYPE_CHECKING:
    from .formats.setting_files import setting_in_name
    from .reader import read_observations
else:
    __getattr__ = on_demand(
        __name__, {"read_observations": ".reader", "setting_in_name": ".formats.setting_files"}
    )

__all__ = [
    "COLUMN_ROLES",
    "File",
    "load_one",
    "read_observations",
    "setting_in_name",
    "write_atomically",
]

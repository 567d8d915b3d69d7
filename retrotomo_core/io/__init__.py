"""From bytes to observations, and back. It fits nothing."""

from typing import TYPE_CHECKING

from ..common.lazy import on_demand
from .files import File, load_one, write_atomically

if TYPE_CHECKING:
    from .formats.histograms import setting_in_name
    from .reader import read_observations
else:
    __getattr__ = on_demand(
        __name__, {"read_observations": ".reader", "setting_in_name": ".formats.histograms"}
    )

__all__ = ["File", "load_one", "read_observations", "setting_in_name", "write_atomically"]

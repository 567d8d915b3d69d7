"""An estimator's own settings, as a result saves them."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ..estimators.base import Estimator
from ..estimators.newton.proximal import Newton
from ..estimators.pgdb import Pgdb
from ..states.density import density_matrix
from .summaries import ComplexArray


def settings_of(estimator: Estimator) -> dict[str, Any]:
    """As JSON values. A state is saved like ρ, and any other non-JSON value as its repr."""

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else repr(value)
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return repr(value)

    settings = dict(getattr(estimator, "__dict__", {}))
    if is_dataclass(estimator):
        settings = {field.name: getattr(estimator, field.name) for field in fields(estimator)}
    saved = {name: plain(value) for name, value in settings.items() if not name.startswith("_")}
    if isinstance(estimator, Pgdb | Newton) and not isinstance(estimator.start, str | None):
        saved["start"] = vars(ComplexArray.of(density_matrix(estimator.start)))
    return saved

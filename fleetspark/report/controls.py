"""The draws behind a report's controls."""

import base64
import zlib
from typing import Any

import numpy as np

from fleetspark.stages.orders.order import Order
from stan_free_models.arrays import Array

SCRIPTS = ("chart.umd.min.js", "ordering.js", "controls.js")
MOST_BYTES = 1_300_000  # so that the page stays under 3 MB
SETTINGS = {"shortage_cost", "excess_cost", "unit_cost", "holding_cost", "discount_rate", "stock_on_hand"}


def control_data(orders: list[Order], ends: Array) -> dict[str, Any]:
    """For as many of the parts as fit."""
    parts, room = [], MOST_BYTES
    for order in orders:
        settings, monthly, second = order.settings, order.needed.monthly, order.settings.second(order.as_of)
        planes = (monthly - monthly.min()).astype("<u4").ravel().view(np.uint8).reshape(-1, 4).T
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        packed = base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()
        if len(packed) <= room:
            room -= len(packed)
            own = settings.model_dump(include=SETTINGS) | {"service_level": settings.target_service_level}
            parts.append(
                {
                    "name": order.name[:200],
                    "settings": own,
                    "second": second and vars(second),
                    "bytes": packed,
                    "least": int(monthly.min()),
                }
            )
    return {"parts": parts, "ends": ends.astype(str).tolist()}

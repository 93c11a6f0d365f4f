"""Factor networks, as data: what every front end makes and every engine evaluates."""

from tn_backend.network.components import components, widest_front
from tn_backend.network.factors import Factor, Network

__all__ = ["Factor", "Network", "components", "widest_front"]

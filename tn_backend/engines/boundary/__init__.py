"""The boundary engine: sweep a truncated matrix product state across a network laid out in rows.

`BoundaryEngine` takes any network. A caller that knows more of its network's structure can build
`Rows` itself, and tighten whatever quantities it wants of them.
"""

from tn_backend.engines.boundary.averages import LocalAverages, Replacement
from tn_backend.engines.boundary.cells import Grid
from tn_backend.engines.boundary.cost import SETTLING_ROWS, RowShapes
from tn_backend.engines.boundary.engine import BoundaryEngine
from tn_backend.engines.boundary.estimate import Level
from tn_backend.engines.boundary.grid_rows import GridRows
from tn_backend.engines.boundary.layout import clique_graph, line_orders
from tn_backend.engines.boundary.placement import place
from tn_backend.engines.boundary.rows import Rows, joined
from tn_backend.engines.boundary.tightening import CutoffSeries, LevelMeasure, Tolerance, averaging
from tn_backend.engines.boundary.two_sided import contract_rows

__all__ = [
    "SETTLING_ROWS",
    "BoundaryEngine",
    "CutoffSeries",
    "Grid",
    "GridRows",
    "Level",
    "LevelMeasure",
    "LocalAverages",
    "Replacement",
    "RowShapes",
    "Rows",
    "Tolerance",
    "averaging",
    "clique_graph",
    "contract_rows",
    "joined",
    "line_orders",
    "place",
]

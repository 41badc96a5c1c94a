"""XPath queries on XML files, or on a pathfork service, as Arrow tables."""

from pathfork._errors import PathforkError, PathforkWarning
from pathfork._load import LoadOptions
from pathfork._query import Columns, ColumnType, QueryOptions
from pathfork._scan import ScanOptions, scan, scan_batches
from pathfork._service import Service, ServiceOptions

__all__ = [
    "ColumnType",
    "Columns",
    "LoadOptions",
    "PathforkError",
    "PathforkWarning",
    "QueryOptions",
    "ScanOptions",
    "Service",
    "ServiceOptions",
    "scan",
    "scan_batches",
]

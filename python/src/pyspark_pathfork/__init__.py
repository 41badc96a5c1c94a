"""Spark finds a data source by a module of this name, so `format("pathfork")` needs no set-up."""

from pathfork.spark import PathforkDataSource as DefaultSource

__all__ = ["DefaultSource"]

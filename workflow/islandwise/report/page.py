"""A released name. Nothing in the package imports it."""

from islandwise.analysis.page import write_report

__all__ = ["write_report"]

"""The name under which `write_report` was first documented. Nothing in the package imports it."""

from islandwise.reporting import write_report

__all__ = ["write_report"]

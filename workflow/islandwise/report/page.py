"""The name under which `write_report` was first documented. Nothing in the package imports it."""

from islandwise.report.result_page import write_report

__all__ = ["write_report"]

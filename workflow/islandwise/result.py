"""A released name. Nothing in the package imports it."""

from islandwise.api import Result

__all__ = ["Result"]

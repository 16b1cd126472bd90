"""Machines that fail: what a result says of them, and plans that reach an event's `survival`."""

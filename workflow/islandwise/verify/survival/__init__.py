"""The chance of lasting an outage when machines fail. docs/survival.md gives the operating rules and the method."""

"""Sensitivities and cuts that bring a plan within the feeder's limits."""

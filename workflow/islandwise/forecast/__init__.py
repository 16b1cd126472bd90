"""Forecasts from like days, their past errors, and margins that keep a confidence. Arrays in, arrays out."""

"""Set-points, islands and limits: a dispatch as power flows."""

"""From files to a `Case` or a `Plan`: YAML, time series and schedules."""

"""Tables as people save them: series from exports, and schedules to check."""

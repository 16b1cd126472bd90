"""Plans and responses held to a real feeder, through OpenDSS."""

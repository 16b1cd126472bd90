"""Reading a feeder through OpenDSS."""

"""Running a case every day: another start, a measured state, and backtests."""

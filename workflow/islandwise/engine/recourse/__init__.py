"""The second stage: responses to a fixed plan."""

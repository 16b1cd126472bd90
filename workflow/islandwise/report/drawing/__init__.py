"""One-line diagrams of feeders, for a result's page and the study alike."""

"""The limit law of the LR statistic, and how it is simulated."""

"""What a fitted model offers: its summary, and the tests that run on it."""

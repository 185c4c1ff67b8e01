"""Models. Each turns data into an `Estimate`, and knows nothing of critical values."""

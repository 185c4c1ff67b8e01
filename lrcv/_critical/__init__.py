"""Critical values and p-values. A method sees a `Problem`, never a model."""

"""The checks: one last pass over a finished test. Each yields a `Finding` of what it measured.

`final_pass` runs those that every model gets. A family hands its own arrays to the file that has
its name, from `Model.check` or as it fits.
"""

"""Functions from callables, black boxes and data."""

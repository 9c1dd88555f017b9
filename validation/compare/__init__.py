"""The errors, warnings, forms and sizes of a fixed list of results, in two versions."""

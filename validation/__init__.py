"""Checks of curvefun against the paper it implements and against independent references."""

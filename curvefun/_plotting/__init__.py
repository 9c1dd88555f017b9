"""Plots of functions and bases. matplotlib is imported on the first plot."""

"""Axes, points along a curve, and the plot of a curve alone: what every plot builds on."""

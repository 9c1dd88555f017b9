"""Projection, chopping, algebra, calculus, roots and fitting, with no labels in sight."""

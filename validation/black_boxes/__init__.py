"""Black boxes with known branch points, and what `approximate` makes of them."""

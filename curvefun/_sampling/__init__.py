"""What both forms stand on: their protocol, points, panels, and values with their errors."""

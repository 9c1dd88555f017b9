"""Random curves, functions and chains of operations, against an independent reference."""

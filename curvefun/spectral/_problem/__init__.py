"""The statement of a problem, its analysis and its diagnostics."""

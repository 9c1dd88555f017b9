"""The engine on one series, in the paper's basis."""

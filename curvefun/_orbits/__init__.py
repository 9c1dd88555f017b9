"""Wells given by a formula, motion in time, and integrals round many ovals at once."""

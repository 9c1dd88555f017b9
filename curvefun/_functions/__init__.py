"""A function as one record, the rule that picks its form, and the operations that use it."""

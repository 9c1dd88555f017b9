"""The plot methods. matplotlib is imported only when one is called."""

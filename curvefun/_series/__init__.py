"""A function as one series in the basis of its curve: values, algebra and derivatives."""

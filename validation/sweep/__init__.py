"""Random problems and chains of operations, against independent references."""

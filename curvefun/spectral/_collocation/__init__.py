"""The engine on pieces: mesh, assembly, refinement and Newton's method."""

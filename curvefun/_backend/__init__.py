"""The orthonormal bases P and Y, and the transforms between them and values."""

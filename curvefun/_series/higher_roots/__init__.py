"""The Y basis and Y series on curves with m > 2, held as Chebyshev series on cells."""

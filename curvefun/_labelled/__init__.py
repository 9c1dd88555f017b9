"""Everything that speaks xarray: families, labelled values, coefficients and files."""

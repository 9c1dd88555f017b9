"""The accuracy of the basis, against high precision."""

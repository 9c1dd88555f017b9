import os

# The workers of pytest-xdist inherit this. With threads of their own, they would crowd each other.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

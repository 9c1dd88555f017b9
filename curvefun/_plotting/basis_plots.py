class BasisPlots:
    __slots__ = ()

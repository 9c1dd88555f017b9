class CurvePlots:
    __slots__ = ()

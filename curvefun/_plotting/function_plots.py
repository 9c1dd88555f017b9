class FunctionPlots:
    pass

"""All of matplotlib. A plot method imports this package when it is called."""

"""At which values does the behaviour change? Continuation of equilibria and cycles."""

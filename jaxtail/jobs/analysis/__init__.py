"""`jt.analyze`: how heavy the tail of the claims is, and their high quantiles."""

"""`jt.quote`: from a listing of claims to a quote for each layer."""

"""Open claims: how they move and close, and how many are still to come."""

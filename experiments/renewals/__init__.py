"""How right a renewal's price is: on simulated listings, and on the later years of real ones."""

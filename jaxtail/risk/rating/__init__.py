"""Experience rating: from dated claims to a frequency and a severity at one price level."""

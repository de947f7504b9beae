"""Series in time: block maxima, and clusters of large values."""

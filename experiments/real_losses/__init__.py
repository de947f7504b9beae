"""Real portfolios: the fit of `fit_tail`'s default prior, and the league that scores it."""

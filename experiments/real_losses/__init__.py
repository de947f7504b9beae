"""Real portfolios, and the league that scores `fit_tail` on them."""

"""Mixed-Erlang fits."""

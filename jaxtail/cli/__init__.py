"""The `jaxtail` command: arguments in, one call of a job, text out."""

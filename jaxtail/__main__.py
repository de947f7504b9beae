"""`python -m jaxtail`."""

from jaxtail.cli.main import script

script()

"""`python -m camdl_nb` is the `camdl` command."""

from camdl_nb.cli.main import main

main()

"""Lets `python -m bayeslag` stand for the command."""

from bayeslag.cli.main import main

raise SystemExit(main())

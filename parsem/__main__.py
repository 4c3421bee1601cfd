"""Run `python -m parsem COMMAND`."""

from parsem.cli.main import main

raise SystemExit(main())

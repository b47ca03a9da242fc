"""Lets ``python -m tomophylo`` run the command line."""

from tomophylo.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())

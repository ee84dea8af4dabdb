"""`python -m eigenphase`."""

from eigenphase._edges.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

"""`python -m gpufair`."""

from gpufair.cli.app import main

if __name__ == "__main__":
    main()

"""`python -m bruc`."""

from bruc.cli import main

if __name__ == "__main__":
    main()

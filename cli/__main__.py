"""`python -m gridcast.cli` is the `gridcast` command."""

from .main import main

if __name__ == "__main__":
    main()

"""`python -m afnet`."""

from afnet.cli.main import main

if __name__ == "__main__":
    main()

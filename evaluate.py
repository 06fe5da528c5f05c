"""Report on, compare, score and stress trained models. `python evaluate.py --help` lists the settings."""

from afnet.cli.evaluate import main

if __name__ == "__main__":
    main()

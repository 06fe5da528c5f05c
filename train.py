"""Train and cross-validate a model. `python train.py --help` lists the settings."""

from afnet.cli.train import main

if __name__ == "__main__":
    main()

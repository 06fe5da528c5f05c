"""CPU against CUDA, stage by stage: `python -m benchmarks.gpu_check`."""

from afnet.cli.gpu_check import main

if __name__ == "__main__":
    main()

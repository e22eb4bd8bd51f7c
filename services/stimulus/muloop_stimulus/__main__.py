"""Run the stimulus service."""

from muloop_stimulus.service import Stimulus

if __name__ == "__main__":
    Stimulus.main()

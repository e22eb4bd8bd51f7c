"""Run the DSP service."""

from muloop_dsp.service import Dsp

if __name__ == "__main__":
    Dsp.main()

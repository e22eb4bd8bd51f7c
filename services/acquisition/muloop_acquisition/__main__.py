"""Run the acquisition service."""

from muloop_acquisition.service import Acquisition

if __name__ == "__main__":
    Acquisition.main()

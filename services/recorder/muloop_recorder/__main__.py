"""Run the recorder service."""

from muloop_recorder.service import Recorder

if __name__ == "__main__":
    Recorder.main()

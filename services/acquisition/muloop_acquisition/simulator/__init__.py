"""A simulated patient, whose EEG answers the protocol's cues with a known ERD."""

from muloop_acquisition.simulator.patient import Patient

__all__ = ["Patient"]

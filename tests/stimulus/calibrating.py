"""A protocol's calibration in one process: engine, simulated patient, DSP and the choice."""

from muloop.messages import Choose, Marker
from muloop.recordings.base import Event
from muloop_acquisition.simulator import Patient
from muloop_classifier.choice import choose
from muloop_classifier.examples import Collector, periods_of
from muloop_dsp.pipeline import Pipeline
from muloop_stimulus.engine import Engine
from muloop_stimulus.script import Setting


def until_question(profile):
    """The first request to the classifier, and the examples that it would be answered from."""
    patient = Patient(profile.sim, profile.affected, profile.seed)
    engine = Engine(profile, patient.sfreq, Setting())
    engine.begin(set())
    while engine.question is None:
        engine.advance(engine.marker.next_sample)
    markers = [message for message in engine.outbox if isinstance(message, Marker)]
    for marker in markers:
        patient.hear(marker)
    pipeline = Pipeline(profile.dsp, patient.sfreq, patient.channels, patient.kinds)
    frames = pipeline.push(0, patient.read(engine.clock))
    kept = set(Event.__dataclass_fields__)
    events = [Event(**marker.model_dump(include=kept)) for marker in markers]
    collected = Collector(pipeline.layout)
    collected.add(pipeline.layout, frames, periods_of(events, patient.sfreq))
    return engine.question, collected


def calibrate(profile):
    question, collected = until_question(profile)
    assert isinstance(question, Choose)
    return choose(collected, question.request, question.hand, question.bands)

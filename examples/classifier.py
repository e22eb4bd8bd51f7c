"""A classifier that needs no training: the score is how far mu has fallen below its recent level.

muloop run demo --out DIR --service classifier="python examples/classifier.py"
"""

import math
import statistics
from collections import deque

from muloop.errors import MuloopError
from muloop.messages import Choice, Choose, Decision, Frame, Layout, Train, Trained
from muloop.service import Service, on


class MuDrop(Service):
    name = "classifier"
    requires = (Layout,)

    def setup(self) -> None:
        layout = self.latest(Layout)
        channel = "C3" if self.profile.affected == "right" else "C4"
        if channel not in layout.channels or "mu" not in layout.bands:
            raise MuloopError(f"This classifier needs the band mu at {channel}.")
        self.cell = list(layout.bands).index("mu"), layout.channels.index(channel)
        self.recent: deque[float] = deque(maxlen=round(30 * layout.sfreq / layout.step))

    @on(Frame)
    def frame(self, frame: Frame) -> None:
        valid, score = frame.valid and frame.power[self.cell] > 0, 0.0
        if valid:
            self.recent.append(math.log(frame.power[self.cell]))
            score = statistics.median(self.recent) - self.recent[-1]
        self.publish(Decision(sample=frame.sample, score=score, valid=valid, model_id="mu-drop"))

    @on(Train)
    def train(self, asked: Train) -> None:
        self.publish(Trained(request=asked.request, model_id="mu-drop", text="Nothing to train."))

    @on(Choose)
    def choose(self, asked: Choose) -> None:
        self.publish(Choice(request=asked.request, band="mu"))


if __name__ == "__main__":
    MuDrop.main()

"""Left and right: which hemisphere serves a hand."""

from muloop.channels import mirror

from muloop.types import Hand


def opposite(hand: Hand, channel: str = "C3") -> str:
    """The electrode opposite a hand, given as the one that lies opposite the right hand."""
    return channel if hand == "right" else mirror(channel)


def hand_label(hand: Hand, affected: Hand | None) -> str:
    """`right hand (affected)`, or just `right hand`."""
    return f"{hand} hand (affected)" if hand == affected else f"{hand} hand"

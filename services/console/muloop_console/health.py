"""How each service is doing, from its heartbeats."""

from collections.abc import Iterable, Sequence
from typing import Any

from muloop.bus.client import Peer

SILENT_SECONDS = 2.0


def service_rows(
    peers: Iterable[Peer], expected: Sequence[str], sfreq: float, now: float
) -> list[dict[str, Any]]:
    """One row for each expected service. `behind` is in seconds of signal after acquisition."""
    runs: dict[str, list[Peer]] = {name: [] for name in expected}
    for peer in sorted(peers, key=lambda peer: peer.heard):
        runs.get(peer.beat.publisher, []).append(peer)
    progress = {
        name: max((peer.beat.progress or 0 for peer in own), default=0)
        for name, own in runs.items()
    }
    rows = []
    for name, own in runs.items():
        beat = own[-1].beat if own else None
        state: str = beat.state if beat else "awaited"
        if beat and now - own[-1].heard > SILENT_SECONDS:
            state = "silent"
        elif beat and beat.blocked:
            state = "blocked"
        behind = max(0, progress.get("acquisition", 0) - progress[name]) / sfreq
        rows.append(
            {
                "name": name,
                "state": state,
                "progress": progress[name],
                "behind": round(behind, 1) if progress[name] else None,
                "restarts": max(0, len(own) - 1),
                "ignored": beat.ignored if beat else 0,
            }
        )
    return rows

"""The demo from a built wheel, away from the checkout."""

import os
import stat
import subprocess
import sys
from pathlib import Path

from muloop.messages import Decision, Trained
from muloop.session import open_session

ROOT = Path(__file__).parents[2]


def test_the_installed_demo_calibrates_trains_gives_feedback_and_reports(tmp_path):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
    subprocess.run(
        [*pip, "--no-build-isolation", "--no-compile", "--target", site, ROOT], check=True
    )
    for package in site.glob("muloop*/__init__.py"):
        (source,) = [
            *ROOT.glob(f"[sla]*/{package.parent.name}"),
            *ROOT.glob(f"services/*/{package.parent.name}"),
        ]
        for path in source.rglob("*.*"):
            if path.suffix not in (".pyc", ".nbi", ".nbc"):
                assert (package.parent / path.relative_to(source)).exists(), path
    assert len(list(site.glob("muloop*/py.typed"))) == 9

    demo = subprocess.run(
        [site / "bin" / "muloop", "demo", "--headless", "--speed", "max"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert (demo.returncode, demo.stderr) == (0, "")
    assert "simulated patient" in demo.stdout
    (folder,) = tmp_path.glob("muloop-demo-*")
    assert "simulated" in (folder / "report" / "report.html").read_text(encoding="utf-8").lower()
    with open_session(folder) as session:
        assert (session.outcome, session.gaps) == ("finished", [])
        assert 100 < session.n_samples / session.sfreq < 150
        trained = session.last(Trained)
        assert trained.auc > trained.chance
        assert (folder / "models" / f"{session.last(Decision).model_id}.json").is_file()
    for path in (folder, *folder.rglob("*")):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path

"""Commands that keep a study folder."""

from pathlib import Path
from typing import Annotated, Any

import typer

from muloop.errors import MuloopError
from muloop_launcher.commands import options as reading

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True)
app.add_typer(commands, name="study", help="Keep a study: people, visits and clinical scores.")

Folder = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")]
Id = Annotated[str, typer.Argument(metavar="ID", help="A pseudonymous id, never a name.")]
Order = Annotated[
    str | None,
    typer.Option("--dates", metavar="dmy|mdy|ymd", help="The order of day, month and year."),
]
Replace = Annotated[bool, typer.Option("--replace", help="Correct scores that are already there.")]


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@commands.command()
def init(
    folder: Folder,
    name: Annotated[str, _text("TEXT", "The study's name in reports.")] = "",
    events: reading.Events = None,
) -> None:
    """Begin a study. --events names the cues in its plain EEG files."""
    from muloop.recordings import parse_events
    from muloop_analysis.study.folder import Study, create_study, validated

    create_study(folder, validated(Study, {"name": name, "events": parse_events(events or "")}))
    typer.echo(f"Made {folder}. Next: muloop study add {folder} P01 --affected right")


@commands.command()
def add(
    folder: Folder,
    name: Id,
    affected: Annotated[str | None, _text("left|right", "The weak hand.")] = None,
    lesion: Annotated[str | None, _text("TYPE", "Such as cortical or subcortical.")] = None,
    group: Annotated[str | None, _text("NAME", "The arm of the study.")] = None,
    stroke_date: Annotated[str | None, _text("DATE", "The day of the stroke.")] = None,
    days_since_stroke: Annotated[
        int | None, _text("N", "At the first visit, in place of the date.")
    ] = None,
    band: Annotated[str | None, _text("mu|beta", "Default: what calibration chose.")] = None,
    movie: Annotated[str | None, _text("NAME", "The rest movie. Default: the same.")] = None,
    note: Annotated[str | None, _text("TEXT", "A remark; never a name.")] = None,
    order: Order = None,
    update: Annotated[bool, typer.Option("--update", help="Change a person's details.")] = False,
) -> None:
    """Add a person, and make the folder for their sessions."""
    from muloop_analysis.study.dates import parse_date
    from muloop_analysis.study.folder import Person, editing, validated

    def given(**values: Any) -> dict[str, Any]:
        return {key: value for key, value in values.items() if value is not None}

    name = name.strip()
    with editing(folder) as study:
        if name in study.people and not update:
            raise MuloopError(f"The study already has {name}. To change details, add --update.")
        if not (update or affected):
            raise MuloopError("Name the weak hand with --affected left or right.")
        known = study.person(name).model_dump() if update else {}
        known |= given(affected=affected, lesion=lesion, group=group, note=note)
        known["calibration"] = known.get("calibration", {}) | given(band=band, movie=movie)
        if stroke_date or days_since_stroke is not None:
            day = parse_date(stroke_date, order) if stroke_date else None
            known |= {"stroke_date": day, "days_since_stroke": days_since_stroke}
        person = study.people[name] = validated(Person, known)
    typer.echo(
        f"{name}: weak {person.affected} hand. Run their sessions with --subject {name} "
        f"--affected {person.affected} --out {folder / name / 'visit-N'}"
    )


@commands.command()
def attach(
    folder: Folder,
    name: Id,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="EEG files, sessions, or scans.")
    ],
    date: Annotated[str | None, _text("DATE", "The day. Default: the recording's own.")] = None,
    word: Annotated[str, _text("TEXT", "The word on a scan.")] = "",
    master: Annotated[bool, typer.Option("--master", help="A scan by the good hand.")] = False,
    order: Order = None,
) -> None:
    """Give a person recordings that are kept elsewhere, or scans of their writing."""
    from muloop_analysis.study import holdings
    from muloop_analysis.study.dates import parse_date
    from muloop_analysis.study.folder import Attached, editing, validated
    from muloop_analysis.study.scans import read_scan

    day = parse_date(date, order) if date else None
    validated(Attached, {"path": "", "word": word})
    with editing(folder) as study:
        person = study.person(name)
        for file in files:
            if holdings.is_scan(file):
                typer.echo(f"{file}: {len(read_scan(file).letters)} letters")
            elif not file.exists():
                raise MuloopError(f"{file} does not exist.")
            elif word or master:
                raise MuloopError(f"--word and --master are for scans, and {file} is none.")
        for file in files:
            holdings.attach(folder / name, person, holdings.Holding(file, day, word, master))
    typer.echo(f"Attached {len(files)} to {name}.")


@commands.command()
def score(
    folder: Folder,
    name: Id,
    date: Annotated[str, _text("DATE", "The day of the assessment, as in 2024-03-25.")],
    fugl_meyer: Annotated[int | None, _text("0-66", "Upper-limb motor score.")] = None,
    nihss: Annotated[int | None, _text("0-42", "NIH Stroke Scale.")] = None,
    order: Order = None,
    replace: Replace = False,
) -> None:
    """Enter one day's clinical scores."""
    from muloop_analysis.study.dates import parse_date
    from muloop_analysis.study.folder import Score, editing, validated
    from muloop_analysis.study.scores import add_score, described

    if fugl_meyer is None and nihss is None:
        raise MuloopError("Give --fugl-meyer, --nihss, or both.")
    day = parse_date(date, order)
    entry = validated(Score, {"date": day, "fugl_meyer": fugl_meyer, "nihss": nihss})
    with editing(folder) as study:
        add_score(study, name, entry, replace)
    typer.echo(described(name, entry))


@commands.command("import")
def import_(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")],
    order: Order = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="KEY=TITLE",
            help="The title of id, date, fugl_meyer or nihss in this table; repeatable.",
        ),
    ] = None,
    replace: Replace = False,
    skip_unknown: Annotated[
        bool, typer.Option("--skip-unknown", help="Leave out people who are not in the study.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what is read.")] = False,
) -> None:
    """Import clinical scores: every row, or none."""
    from contextlib import nullcontext

    from muloop_analysis.study.folder import editing, load_study
    from muloop_analysis.study.scores import described, import_scores

    pairs = (column.partition("=") for column in columns or [])
    titles = {key.strip().replace("-", "_"): title for key, _, title in pairs}
    with nullcontext(load_study(folder)) if dry_run else editing(folder) as study:
        done = import_scores(
            study, file, order=order, titles=titles, overwrite=replace, skip_unknown=skip_unknown
        )
    for warning in done.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    for name, entry in done.added:
        typer.echo(described(name, entry))
    verb = "Would import" if dry_run else "Imported"
    typer.echo(f"{verb} {len(done.added)} rows; the study already held {done.known}.")


@commands.command()
def show(
    folder: Folder,
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
) -> None:
    """List the people, with their recordings and scores."""
    import json

    from muloop.text import printable
    from muloop_analysis.study.folder import load_study
    from muloop_analysis.study.holdings import holdings, is_scan

    study = load_study(folder)
    found = study.model_dump(mode="json")
    rows = [("ID", "WEAK HAND", "GROUP", "LESION", "VISITS", "SCANS", "FUGL-MEYER")]
    for name, person in study.people.items():
        paths = [held.path for held in holdings(folder / name, person)]
        visits = found["people"][name]["visits"] = [str(p) for p in paths if not is_scan(p)]
        arm = " ".join(str(s.fugl_meyer) for s in person.scores if s.fugl_meyer is not None)
        counts = str(len(visits)), str(len(paths) - len(visits))
        rows.append((name, person.affected, person.group, person.lesion, *counts, arm))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [printable("  ".join(map(str.ljust, row, widths)).rstrip()) for row in rows]
    typer.echo(json.dumps(found, indent=2) if as_json else "\n".join(lines))


@commands.command()
def simulate(
    out: Annotated[Path, _text("DIR", "The new study folder.")],
    people: Annotated[int, typer.Option(metavar="N", min=1, max=200, help="Half recover.")] = 8,
    visits: Annotated[int, typer.Option(metavar="N", min=2, max=30, help="Two weeks apart.")] = 6,
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    reports: Annotated[bool, typer.Option(help="Also write example reports.")] = True,
) -> None:
    """Make a study of simulated patients, with reports on two of them and on the cohort."""
    from muloop.outputs import check_new
    from muloop_launcher.commands.analyze import progress_bar

    check_new(out)
    from muloop_analysis.study.cohort import analyze_cohort
    from muloop_analysis.study.person import report_person
    from muloop_launcher.simulated_study import Plan, simulate_study

    pages = {}
    with progress_bar() as progress:
        study = simulate_study(out, Plan(people, visits, seed=seed), progress)
        for name, person in list(study.people.items())[: 2 * reports]:
            page = report_person([out / name], out / "reports" / name, progress=progress)
            pages[f"A {person.group} patient"] = page
        if reports:
            where = out / "reports" / "cohort"
            pages["The cohort"] = analyze_cohort("modulation", out, where, progress=progress)
    typer.echo(f"Simulated study: {out}")
    for what, page in pages.items():
        typer.echo(f"{what}: {page}")

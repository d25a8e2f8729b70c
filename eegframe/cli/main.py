"""The `eegframe` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import atexit
import gc
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import eegframe
from eegframe.cli import printing
from eegframe.studies.running.garbage import rare_collections

app = typer.Typer(
    help="EEG studies, from recordings to tables and a report.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_TEMPLATES = "emergence, sleep, polarity, connectome or connectivity."
Jobs = Annotated[int | None, typer.Option(min=1, help="Worker processes.  [default: one per core]")]
AnnotationFiles = Annotated[list[Path] | None, typer.Option("--annotations", help="A stage or event file. Repeatable.")]
ReadKeywords = Annotated[
    list[str] | None,
    typer.Option("--read", metavar="KEY=VALUE", help="A reading option, such as units=uV or sfreq=200. Repeatable."),
]
Recording = Annotated[
    list[Path],
    typer.Argument(
        help="A recording: EDF, BDF, BrainVision, EEGLAB, FIF, WAVi or text. Several files are the parts of one "
        "recording. A hypnogram in EDF+, XML or Luna's formats opens without its signal."
    ),
]


def _version(asked: bool) -> None:
    if asked:
        print(f"eegframe {eegframe.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A study file (TOML).")],
    out: Annotated[
        Path | None, typer.Option(help="Where results, tables and the report go.  [default: out, beside the file]")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers share this file system.")
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Save each figure as PDF too.")] = False,
) -> None:
    """Run a study. A rerun computes only what changed.

    Exit status: 0 all done; 1 some recordings failed and the rest are done; 2 nothing could start.
    """
    _run(_loaded(study), out or study.parent / "out", jobs, scheduler=scheduler, pdf=pdf)


@rare_collections()
def _loaded(study: Path) -> "eegframe.Study":
    """Loading a study imports most of the libraries."""
    return eegframe.Study.load(study)


def _run(
    study: "eegframe.Study",
    out: Path,
    jobs: int | None,
    show: Callable | None = None,
    scheduler: str | None = None,
    pdf: bool = False,
) -> None:
    with printing.progress_bar() as progress:
        results = study.run(out, jobs, cluster=scheduler, progress=progress, pdf=pdf)
    if show:
        show(results)
    printing.study_outcome(results)
    if len(results.failures):
        raise typer.Exit(1)


@app.command()
def demo(
    name: Annotated[str, typer.Argument(help=_TEMPLATES)] = "emergence",
    out: Annotated[Path, typer.Option(help="Where the simulated files and the report go.")] = Path("eegframe-demo"),
    jobs: Jobs = None,
) -> None:
    """Simulate a cohort as real files and run a study on it."""
    from eegframe.studies.demos import write_demo

    _run(_loaded(write_demo(name, out)), out, jobs)


@app.command()
def init(
    template: Annotated[str, typer.Argument(help=_TEMPLATES)],
    file: Annotated[Path, typer.Argument(help="The study file to write.")] = Path("study.toml"),
) -> None:
    """Write a commented study file to start from."""
    from eegframe.files import atomic
    from eegframe.studies.study_files import template_text

    text = template_text(template)
    if file.exists():
        raise eegframe.FileError(f"{file} exists. Give another name.")
    with atomic(file) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {file}. List your recordings in participants.csv (subject, file), then: eegframe run {file}")


@app.command()
def info(file: Recording, annotations: AnnotationFiles = None, read: ReadKeywords = None) -> None:
    """Show a recording's gaps, stages and repairs, and each channel's rate, unit, filters and type, with why."""
    printing.recording(_open(file, annotations, read))


@app.command()
def view(
    file: Recording,
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("eegframe-view.html"),
    channel: Annotated[list[str] | None, typer.Option(help="A channel, or a group like type:eeg. Repeatable.")] = None,
    band: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Band-pass the traces, in Hz.")
    ] = None,
    clean: Annotated[bool, typer.Option("--clean", help="Run Cleaning, and draw it over the raw signal.")] = False,
    events: Annotated[list[Path] | None, typer.Option(help="A detector's saved result (.nc). Repeatable.")] = None,
    stretch: Annotated[
        list[str] | None, typer.Option(metavar="START-STOP", help="Only these seconds of the traces. Repeatable.")
    ] = None,
    sfreq: Annotated[float, typer.Option(help="Faster channels are resampled to this rate, in Hz.")] = 256,
    launch: Annotated[
        bool | None, typer.Option("--open/--no-open", help="Open the page in a browser.  [default: in a terminal]")
    ] = None,
    annotations: AnnotationFiles = None,
    read: ReadKeywords = None,
) -> None:
    """Write one offline web page for paging through a recording's traces.

    A page holds 100 million samples. Of a larger recording it shows evenly spread stretches, or those of --stretch.
    """
    stretches = [_stretch(text) for text in stretch] if stretch else None
    found = [eegframe.Result.load(path) for path in events or ()]
    raw = shown = _open(file, annotations, read)
    if clean:
        shown = raw.apply(eegframe.Cleaning(band=band) if band else eegframe.Cleaning())
    elif band:
        low, high = band
        shown = raw.apply(eegframe.BandPass(low or None, high))
    for note in shown.notes:
        printing.warn(note)
    compare = raw if clean else None
    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always", eegframe.EEGFrameWarning)
        shown.browse(out, events=found, compare=compare, channels=channel, stretches=stretches, sfreq=sfreq)
    for caution in cautions:
        printing.warn(caution.message)
    printing.say(f"Wrote {out}.")
    if launch or (launch is None and sys.stdout.isatty()):
        typer.launch(str(out))


def _stretch(text: str) -> tuple[float, float]:
    start, _, stop = text.partition("-")
    try:
        return float(start), float(stop)
    except ValueError:
        raise eegframe.SettingsError(f"--stretch takes seconds, as in 600-1200, not {text!r}.") from None


def _open(files: list[Path], annotations: list[Path] | None, read: list[str] | None) -> "eegframe.Recording":
    """A file that can hold only scoring is opened as such."""
    from eegframe.recordings.readers.dispatch import holds_no_signal

    if not annotations and all(map(holds_no_signal, files)):
        return eegframe.Recording.from_annotations(files, **_keywords(read))
    return eegframe.Recording.read(files, annotations, **_keywords(read))


@app.command()
def measures(name: Annotated[str | None, typer.Argument(help="A measure to describe in full.")] = None) -> None:
    """List the built-in measures, or describe one."""
    from eegframe.studies.names import built_in, find_class

    if name:
        printing.measure(find_class(name, eegframe.Measure, Path.cwd()))
    else:
        printing.measures(built_in(eegframe.Measure))


@app.command()
def measure(
    name: Annotated[str, typer.Argument(help="Coherence, say, or my_measures.py:LineLength.")],
    file: Recording,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting, such as 'bands={alpha=[8,12]}'. Repeatable."),
    ] = None,
    epoch: Annotated[float | None, typer.Option(help="Epoch length in seconds.  [default: whole stretches]")] = None,
    include: Annotated[list[str] | None, typer.Option(help="A stage or label to analyse. Repeatable.")] = None,
    exclude: Annotated[list[str] | None, typer.Option(help="A label to leave out. Repeatable.")] = None,
    by: Annotated[str, typer.Option(help="period or epoch.")] = "period",
    variable: Annotated[list[str] | None, typer.Option(help="A variable to print, or events. Repeatable.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write a .csv table, a .nc result or a .png figure instead.")] = None,
    annotations: AnnotationFiles = None,
    read: ReadKeywords = None,
) -> None:
    """Run one measure on one recording and print its table as CSV."""
    from eegframe.studies.study_files import build

    if out and out.suffix.lower() not in (".csv", ".nc", ".png"):
        raise eegframe.SettingsError(f"--out must end in .csv, .nc or .png, not {out.name!r}.")
    chosen = build({**_keywords(settings), "use": name}, eegframe.Measure, Path.cwd())
    recording = _open(file, annotations, read)
    if out and out.exists() and any(out.samefile(source) for source in recording.files):
        raise eegframe.FileError(f"{out} is an input. Choose another --out.")
    result = chosen.compute(recording, eegframe.Epoching(epoch, include=include or None, exclude=exclude or ()), by)
    printing.result(result, variable or [], out)


@app.command()
def polarity(
    files: Annotated[list[Path], typer.Argument(help="Sleep recordings, or folders of them.")],
    annotations: Annotated[
        list[Path] | None,
        typer.Option(
            "--annotations",
            help="Stages, once per recording.  [default: inside the file, or an XML or Luna file of its name]",
        ),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--everything", "--use-everything", help="Use all the signal, not only N2 and N3.")
    ] = False,
    ids: Annotated[
        str, typer.Option(help="IDs in the stored outputs: number, name, or a pattern with (?P<subject>...).")
    ] = "number",
    corrected: Annotated[bool, typer.Option("--corrected", help="Also write corrected EDF copies.")] = False,
    out: Annotated[Path, typer.Option(help="Where tables and the report go.")] = Path("eegframe-polarity"),
    read: ReadKeywords = None,
    jobs: Jobs = None,
) -> None:
    """Say which sleep EEG channels are upside down."""
    from eegframe.studies.polarity import polarity_study

    _run(
        polarity_study(files, annotations or [], ids, _keywords(read), everything, corrected),
        out,
        jobs,
        printing.verdicts,
    )


def _keywords(pairs: list[str] | None) -> dict:
    """Values are TOML, as in a study file; what is not is text, and with commas a list of texts."""
    import tomllib

    keywords = {}
    for key, equals, text in (pair.partition("=") for pair in pairs or ()):
        if not equals:
            raise eegframe.SettingsError(f"{key!r} has no value. Write KEY=VALUE.")
        try:
            keywords[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            keywords[key.strip()] = text.split(",") if "," in text.strip(",") else text
    return keywords


def main() -> None:
    """Run the command line. An error becomes one line and exit status 2, unless `--debug` is given."""
    atexit.register(gc.freeze)  # or Python spends up to a second of its exit on collecting what the libraries made
    try:
        app(prog_name="eegframe")
    except Exception as error:
        if "--debug" in sys.argv[1:]:
            raise
        foreseen = isinstance(error, eegframe.EEGFrameError)
        printing.warn(
            f"Error: {error}" if foreseen else f"{type(error).__name__}: {error}. `eegframe --debug ...` shows where."
        )
        sys.exit(2)

"""`camdl fit run`, `scout`, `refine` and `validate`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from camdl_nb.cli.options import ProgressStyle, Scheduler, Threads
from camdl_nb.cli.pairs import named_numbers
from camdl_nb.support.errors import CamdlError

FitFile = Annotated[Path, typer.Argument(metavar="FIT", help="A fit.toml.")]
Force = Annotated[bool, typer.Option("--force", help="Run even if the result is already there.")]
Label = Annotated[str | None, typer.Option(help="A few words to show with the result.")]
StartsFrom = Annotated[Path | None, typer.Option(metavar="DIR", help="A finished stage to start from.")]
RwSd = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=SD,...", help="Random-walk steps, which win over all others."),
]
AllowNonconverged = Annotated[
    bool, typer.Option("--allow-nonconverged-scout", help="Go on even if the earlier stage fails the gate.")
]
NoDtCheck = Annotated[bool, typer.Option("--no-dt-check", help="Skip the Richardson check.")]
_ONE_STAGE = "With --stage"
# Flags that change how a fit is run but no number in it, and so are not recorded.
_UNRECORDED = ("--threads", "--scheduler", "--progress")


def _one_stage(help: str) -> Any:
    return typer.Option(help=help, rich_help_panel=_ONE_STAGE)


def run(
    fit: Annotated[Path, typer.Argument(help="A fit.toml, or a fit's directory to run again.")],
    seed: Annotated[int | None, typer.Option(help="The seed.", show_default="fit_seeds, else 1")] = None,
    stage: Annotated[str | None, typer.Option(help="Run only this stage.")] = None,
    force: Force = False,
    label: Label = None,
    progress: ProgressStyle = "auto",
    threads: Threads = None,
    scheduler: Scheduler = None,
    allow_nonconverged: AllowNonconverged = False,
    no_dt_check: NoDtCheck = False,
    dt_check_strict: Annotated[
        bool, typer.Option("--dt-check-strict", help="Allow 0.5 nats, not 2.")
    ] = False,
    dt_check_halvings: Annotated[int | None, typer.Option(help="How often the check halves dt.")] = None,
    resume: Annotated[bool, typer.Option("--resume", hidden=True)] = False,  # a fit always resumes
    starts_from: Annotated[Path | None, _one_stage("A finished stage to start from.")] = None,
    rw_sd: Annotated[list[str] | None, _one_stage("Random-walk steps, as NAME=SD,...")] = None,
    init_method: Annotated[str | None, _one_stage("lhs, uniform or single.")] = None,
    cooling_target_iters: Annotated[int | None, _one_stage("The time scale of the cooling.")] = None,
    loglik_eval_particles: Annotated[int | None, _one_stage("Particles for re-scoring.")] = None,
    loglik_eval_reps: Annotated[int | None, _one_stage("Replicates for re-scoring.")] = None,
    decibans_thresh: Annotated[float | None, _one_stage("The gate's limit on the chains' spread.")] = None,
) -> None:
    """Run a fit's stages. What is done is not redone, and what was interrupted is resumed."""
    from camdl_nb.display.progress.fit_log import terminal_observer
    from camdl_nb.workflow.planning.stage_keys import Overrides
    from camdl_nb.workflow.running.fit import Options, request_at, run_fit

    keys = _given(
        starts_from=starts_from,
        rw_sd=parse_steps(rw_sd),
        init_method=init_method,
        cooling_target_iters=cooling_target_iters,
        loglik_eval=_given(n_particles=loglik_eval_particles, n_replicates=loglik_eval_reps),
        gate=_given(decibans_thresh=decibans_thresh),
    )
    if keys and not stage:
        raise CamdlError(f"Setting {next(iter(keys))} needs --stage.", hint="Say which stage it is for.")
    dt_check = _given(
        enabled=False if no_dt_check else None,
        threshold_nats=0.5 if dt_check_strict else None,
        n_halvings=dt_check_halvings,
    )
    overrides = Overrides(stage, keys, _given(dt_check=dt_check))
    observer = terminal_observer(progress)
    request = request_at(
        fit, Options(seed, overrides, force, label, allow_nonconverged, threads, scheduler, argv())
    )
    with interruptible():
        failures = run_fit(request, observer)
    if progress == "none" and len(request.cells) == 1:
        _warn_of(request.folders[0])
    tables = request.root / ("synthetic" if request.inputs.truth else "real")
    for name in ("summary", "coverage", "failures"):
        if (tables / f"{name}.tsv").exists():
            print(f"{name}: {tables / name}.tsv")
    if failures:
        raise CamdlError(
            f"{len(failures)} of {len(request.cells)} fits failed.", hint="failures.tsv says why."
        )


def named_stage(name: str) -> Callable[..., None]:
    def command(
        fit: FitFile,
        starts_from: StartsFrom = None,
        seed: Annotated[
            int | None, typer.Option(help="The seed.", show_default="a new one, recorded")
        ] = None,
        rw_sd: RwSd = None,
        force: Force = False,
        label: Label = None,
        progress: ProgressStyle = "auto",
        threads: Threads = None,
        scheduler: Scheduler = None,
        allow_nonconverged: AllowNonconverged = False,
        no_dt_check: NoDtCheck = False,
    ) -> None:
        from camdl_nb.display.progress.fit_log import terminal_observer
        from camdl_nb.workflow.planning.inputs import load_inputs
        from camdl_nb.workflow.planning.stage_keys import Overrides
        from camdl_nb.workflow.running.fit import Options, run_named_stage

        observer, inputs = terminal_observer(progress), load_inputs(fit)
        start: Path | str | None = None if inputs.document.get("stages") else "random"
        if starts_from:
            beside = inputs.output_dir / starts_from
            start = beside if beside.exists() and not starts_from.exists() else starts_from
        elif start and name != "scout":
            observer.note(f"note: without --starts-from, {name} starts afresh from the fit file's values.")
        keys = _given(
            starts_from=start, rw_sd=parse_steps(rw_sd), dt_check={"enabled": False} if no_dt_check else None
        )
        options = Options(
            seed, Overrides(name, keys), force, label, allow_nonconverged, threads, scheduler, argv()
        )
        with interruptible():
            folder = run_named_stage(inputs, options, observer).path
        if progress == "none":
            _warn_of(folder)
        print(folder)

    return command


def _warn_of(folder: Path) -> None:
    """Asking for no progress must not hide a failed check."""
    from camdl_nb.display.text.status import brief_text
    from camdl_nb.workflow.store.reading import read_fit

    if (fit := read_fit(folder)).final.finished().notices:
        print(brief_text(fit), file=sys.stderr)


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and value != {}}


def parse_steps(flags: list[str] | None) -> dict[str, float]:
    items = ",".join(flags).split(",") if flags else []
    return named_numbers(items, "--rw-sd has '{}'.", "Write NAME=SD, as in beta=0.05,gamma=0.01.")


def argv() -> tuple[str, ...]:
    words = sys.argv[1:]
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if before not in _UNRECORDED and word.partition("=")[0] not in _UNRECORDED
    ]
    return ("camdl", *kept)


@contextmanager
def interruptible() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("\nStopped. What was done is saved: run the same command again to resume.", file=sys.stderr)
        raise typer.Exit(130) from None

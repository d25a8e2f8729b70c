"""Running Luna through lunapi, for benchmarks and tests."""

import contextlib
import io


def run_luna(edf, script, annotations=None):
    """Returns `table(command, strata)`. Luna writes spaces and hyphens in labels as underscores."""
    import lunapi

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        project = lunapi.proj(verbose=False)
        project.silence(True)
        night = project.inst("night")
        night.attach_edf(str(edf))
        if annotations:
            night.attach_annot(str(annotations))
        night.silent_proc(script)
    tables = {(command, strata): night.table(command, strata) for command, strata in night.strata().to_numpy()}

    for frame in tables.values():  # Luna hands over numbers as objects
        for name in frame:
            with contextlib.suppress(ValueError, TypeError):
                frame[name] = frame[name].astype(float)

    def table(command, strata):
        wanted = set(strata.split("_"))
        return next(
            found for (name, levels), found in tables.items() if name == command and set(levels.split("_")) == wanted
        )

    return table

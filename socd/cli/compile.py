"""`socd compile`."""

import click

from socd.engine.catalogue import DESIGNS
from socd.jit import cache, library
from socd_drivers.errors import InputError


@click.command()
def command() -> None:
    """Compile every filter now, so that the next start is quick. It takes minutes on a Pi.

    Run it as the user who runs socd, with the same NUMBA_CACHE_DIR if that is set.
    """
    from socd.choice import new_estimator
    from socd.model.profile import load_profile

    if (folder := cache.folder()) is None:
        raise InputError("no folder can keep the compiled code: set NUMBA_CACHE_DIR to one")
    # Their cause, such as a full disk, may have passed.
    for failure in folder.glob(f"*{cache.FAILED}"):
        failure.unlink()
    profile = load_profile("samsung-30t")
    for name in DESIGNS:
        new_estimator(profile, filter=name)
    heavier = "socd will need twice the memory"
    if not library.linker():
        click.echo(f"Without a linker, {heavier}: install binutils.", err=True)
    for failure in folder.glob(f"*{cache.FAILED}"):
        click.echo(f"Linking failed, so {heavier}: see {failure}", err=True)
    click.echo(f"The compiled code is in {folder}")

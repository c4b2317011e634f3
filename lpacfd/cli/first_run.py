"""What numba costs a short command: a slow first run, and many objects to collect at exit."""

import atexit
import gc

import click


def announce_compilation() -> None:
    """Say so once, if the rest of the running command needs a kernel that is not in the cache."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        is_given = False

        def on_start(self, _: object) -> None:
            if not self.is_given:
                self.is_given = True
                click.echo("Compiling for this machine. Later runs skip this step.", err=True)

        def on_end(self, _: object) -> None:
            pass

    click.get_current_context().with_resource(event.install_listener("numba:compile", Notice()))


def exit_quickly() -> None:
    """Skip the last garbage collection. Only for a command that closes its own files."""
    atexit.register(gc.freeze)

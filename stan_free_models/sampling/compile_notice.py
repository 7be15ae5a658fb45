"""Telling the user that a run waits for the compiler, and that the next run will not."""

import logging
from typing import Any

# The logger of the stages' progress, so that the notice is shown and silenced with them.
log = logging.getLogger("fleetspark")


def announce_compiling(what: str, how_long: str = "a minute") -> None:
    """Log one line of progress that says that the model of `what` is being compiled, and that this happens once.

    `what` is a phrase such as "the hazard", and `how_long` one such as "a few seconds". Any thread may
    call this.
    """
    log.info("Compiling the model of %s. This happens once on each machine, and can take %s.", what, how_long)


def announce_if_compiled(function: Any, what: str, how_long: str = "a minute") -> None:
    """Arrange for `announce_compiling` to be called when Numba first has to compile `function`, if it ever does.

    `function` is a Numba dispatcher, which compiles on its first call. Numba sends the event "numba:compile" only
    after it has looked in its cache in vain, so a function that is loaded from there is not announced.
    """
    from numba.core import event

    class FirstCompile(event.Listener):
        """Hears of every function that Numba compiles, in any thread."""

        announced = False

        def on_start(self, compiling: event.Event) -> None:
            """Announce a compile that begins, if it is the first one of the watched function."""
            if compiling.data["dispatcher"] is function and not self.announced:
                self.announced = True
                announce_compiling(what, how_long)

        def on_end(self, compiling: event.Event) -> None:
            """Say nothing when a compile ends. Numba requires this method of a listener."""

    event.register("numba:compile", FirstCompile())

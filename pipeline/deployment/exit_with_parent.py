"""Dagster's command line, interrupted when its standard input closes.

`varsleuth ui` holds the other end, so even when it is killed it leaves no daemon behind.
"""

import os
import signal
import threading

from dagster._cli import main


def _interrupt_at_end_of_input() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGINT)


if __name__ == "__main__":
    threading.Thread(target=_interrupt_at_end_of_input, daemon=True).start()
    main()

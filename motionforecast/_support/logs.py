"""The library logs with `logging.getLogger(__name__)`. Only a program that we start ourselves shows all of it."""

import logging
import sys


class _ToStderr(logging.Handler):
    """Looks up sys.stderr for each record, since a progress display or a test may have replaced it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


_HANDLER = _ToStderr()


def show_logs() -> None:
    """Write what the library logs, from INFO up, to stderr. Calling it again changes nothing."""
    for name in ("motionforecast", "datamodules"):
        logger = logging.getLogger(name)
        logger.setLevel(logging.INFO)
        logger.addHandler(_HANDLER)

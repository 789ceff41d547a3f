"""Saying how far a long step is. The commands draw it as a bar, or print it now and then."""

import logging

progress = logging.getLogger("persontime")


def report_share(step: str, done: float, total: float) -> None:
    progress.debug(step, extra={"share": min(done / total, 1) if total else 1})

"""Progress messages, through the ``insulate`` logger, from rank 0 only."""

import logging

from insulate.runtime.parallel import Comm

logger = logging.getLogger("insulate")


def stage(comm: Comm, message: str) -> None:
    """Something that a batch log should keep."""
    if comm.rank == 0:
        logger.info(message)


def tick(comm: Comm, message: str) -> None:
    """Where an iteration stands."""
    if comm.rank == 0:
        logger.debug(message)

"""An exception for each exit status of the command."""

import errno


class Error(Exception):
    """Anything that denforce raises. `exit_status` is what the command would exit with."""

    exit_status: int


class RefusedError(Error):
    """The spec says no."""

    exit_status = 1


class UnenforceableError(RefusedError):
    """No enforcer can keep the rules."""


class AssumptionError(RefusedError):
    """The inputs broke an assumption, and the step was not taken."""


class InvalidError(Error, ValueError):
    """A spec, a name, a value or an argument is wrong, or a file cannot be read."""

    exit_status = 2


class FileError(OSError, InvalidError):
    """A file cannot be read."""


class MissingFileError(FileNotFoundError, FileError):
    """There is no such file."""

    errno = errno.ENOENT


class ForbiddenFileError(PermissionError, FileError):
    """The process may not read the file."""

    errno = errno.EACCES


class DirectoryError(IsADirectoryError, FileError):
    """The path is that of a directory."""

    errno = errno.EISDIR


class LimitError(Error):
    """A limit or the budget was reached. This says nothing about the rules."""

    exit_status = 3


class PeerError(Error):
    """A peer is missing, lost or running something else."""

    exit_status = 4

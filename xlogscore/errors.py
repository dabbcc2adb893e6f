"""The package's errors and warnings."""

import importlib
import os
import warnings
from collections.abc import Iterable
from types import FrameType, ModuleType

__all__ = [
    "DataError",
    "DegenerateWarning",
    "FileError",
    "MissingExtraError",
    "UsageError",
    "XLogScoreError",
    "XLogScoreWarning",
]


class XLogScoreError(Exception):
    """Base of every error that xlogscore raises on purpose."""


class DataError(XLogScoreError, ValueError):
    """The data cannot be scored as they are."""


class UsageError(XLogScoreError, ValueError):
    """An argument is wrong, whatever the data."""


class FileError(XLogScoreError, OSError):
    """A file cannot be read or written."""


class MissingExtraError(XLogScoreError, ImportError):
    """An optional dependency is not installed."""


class XLogScoreWarning(UserWarning):
    """Base of every warning that xlogscore gives."""


class DegenerateWarning(XLogScoreWarning):
    """Some points have no score: zero spread, a singular covariance or infinite values."""


def warn(message: str, category: type[XLogScoreWarning] = XLogScoreWarning) -> None:
    """Warn at the first line outside the package, which is the one the user can change."""
    import inspect

    inside = (os.path.dirname(__file__) + os.sep, f"{os.sep}xarray{os.sep}")
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and any(part in frame.f_code.co_filename for part in inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which is not installed. "
            f'Install it with: pip install "xlogscore[{extra}]"'
        ) from error


def listing(names: Iterable[object]) -> str:
    """Names as they appear in a message."""
    return ", ".join(repr(str(name)) for name in names) or "none"


def check_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a keyword that is not one of ``choices``."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{argument}={value!r} is not known. Choose from {listing(choices)}.")

"""The program's version, for the files that it writes."""

from importlib.metadata import PackageNotFoundError, version


def geodaq_version() -> str:
    try:
        return version("geodaq")
    except PackageNotFoundError:
        return "(not installed)"

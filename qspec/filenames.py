"""File names that the locale can't encode. Their bytes on disk are taken to be UTF-8."""

import os


def for_system(name: str) -> str:
    """The name in a form that the file system accepts."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode(errors="replace"))
    return name


def for_people(name: str) -> str:
    """The name in a form that can be printed."""
    return name.encode(errors="surrogateescape").decode(errors="replace")

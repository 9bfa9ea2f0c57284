"""File names in a locale that can't spell them. Their bytes on disk are then taken to be UTF-8."""

import os


def for_system(name: str) -> str:
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode(errors="replace"))
    return name


def for_people(name: str) -> str:
    return name.encode(errors="surrogateescape").decode(errors="replace")

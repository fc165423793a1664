"""Names, counts and times as they appear in notes and messages."""

from collections.abc import Iterable

from bayeslag.text import printable


def encodable(value: object) -> str:
    """Text with any lone surrogate spelled out, since no file can hold one."""
    return str(value).encode(errors="backslashreplace").decode()


def quoted(value: object) -> str:
    """A name or a cell as it appears in a message."""
    text = printable(encodable(value)).replace("\n", "\\n")
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def flag(name: str, *values: object) -> str:
    """A flag with its values, as they can be pasted into a shell."""
    if len(values) > 1 and name != "--missing" and "," not in "".join(map(str, values)):
        values = (",".join(map(str, values)),)  # which also serves as a keyword's value
    words = ["'" + printable(str(value)).replace("'", "'\"'\"'") + "'" for value in values]
    if any(word.startswith("'-") for word in words):  # which would be taken for a flag
        return " ".join(f"{name}={word}" for word in words)
    return " ".join([name, *words])


def listed(names: Iterable[object], most: int = 8) -> str:
    return joined(map(quoted, names), most)


def joined(phrases: Iterable[str], most: int, last: str = "and") -> str:
    """a, b and c, cut short after `most`."""
    words = list(phrases)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def show_time(time: object) -> str:
    return str(time).removesuffix(" 00:00:00")

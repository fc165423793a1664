"""The command and the Python call that repeat a fit."""

import shlex
from typing import Any


def command(summary: dict[str, Any]) -> str | None:
    """None for one table from memory. A fit does not record the names of several files."""
    data = summary.get("data") or {}
    source = data.get("source")
    if source is None and (data.get("series") or 1) == 1:
        return None
    files = "FILE..." if source is None else _quote(_as_path(source))
    words = [f"bayeslag fit {files} --out repeat"]
    for name, value in _given(summary).items():
        flag = f"--{name.replace('_', '-')}"
        if name == "delimiter":
            value = {"\t": "tab", " ": "space"}.get(value, value)
        if name == "prior":  # spelled out, since its file may have changed or never existed
            words += [f"{flag}={_quote('{}->{}={}'.format(*belief))}" for belief in value]
            continue
        items = [] if value is True else value if isinstance(value, list) else [value]
        texts = ["->".join(item) if isinstance(item, list) else str(item) for item in items]
        if any(text.startswith("-") for text in texts):  # which argparse would take for a flag
            words += [f"{flag}={_quote(text)}" for text in texts]
        else:
            words.append(" ".join([flag, *map(_quote, texts)]))
    return " ".join(words)


def python_call(summary: dict[str, Any]) -> str:
    source = (summary.get("data") or {}).get("source")
    arguments = ["data" if source is None else repr(source)]
    arguments += [f"{name}={value!r}" for name, value in _given(summary).items()]
    return f"bayeslag.fit({', '.join(arguments)})"


def _given(summary: dict[str, Any]) -> dict[str, Any]:
    settings = summary.get("settings", {})
    # Every switch is off by default. Zero is a value, although it equals False.
    return {
        name: value
        for name, value in settings.items()
        if value is not False and value not in (None, [])
    }


def _quote(word: str) -> str:
    """One word for a shell, in characters that survive being shown and copied.

    Others are spelled as their bytes within $'...', which bash, zsh and POSIX.1-2024 read.
    """
    if word.isprintable():
        return shlex.quote(word)
    spelled = (
        letter
        if letter.isprintable() and letter not in "\\'"
        else "".join(f"\\{byte:03o}" for byte in letter.encode(errors="backslashreplace"))
        for letter in word
    )
    return f"$'{''.join(spelled)}'"


def _as_path(source: str) -> str:
    return f"./{source}" if source.startswith("-") else source

"""Sort a command line's words into parsem's flags and PETSc's. Imports neither NumPy nor MPI."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from parsem.cli import console, spelling
from parsem.cli.commands import BARE, COMMANDS, Command
from parsem.cli.flags import Flag
from parsem.errors import InputError

_FLAG = re.compile(r"--?([A-Za-z][\w-]*)(?:=(?!=)(.*))?", re.DOTALL)
_NAMES_IN_FORMULAS = ("x", "y", "z", "r", "e", "pi", "inf", "infinity", "nan")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}
_MAX_FILE_BYTES = 16 * 2**20

Pair = tuple[str, str | None]


@dataclass(frozen=True)
class CommandLine:
    """A command line as text, with the options files read.

    Attributes:
        own: every value given for each of parsem's flags, in order; "" where there is none.
        petsc: the other flags, with their values.
        words: the flags in an order and spelling that repeat the run without the options files.
    """

    command: Command
    own: dict[str, tuple[str, ...]]
    petsc: dict[str, str | None]
    operand: str
    words: tuple[str, ...]


def split_command(words: Sequence[str]) -> tuple[Command, list[str]]:
    """The command that the first word names, and the words after it."""
    if not words or words[0].startswith("-"):
        return BARE, list(words)
    if words[0] in ("help", "version"):
        return split_command([*words[1:], f"-{words[0]}"])
    if words[0] not in COMMANDS:
        near = spelling.nearest(words[0], COMMANDS)
        family = [name for name in COMMANDS if name.startswith(words[0][:3].lower())]
        cure = f"did you mean {near}?" if near else f"use {', '.join(COMMANDS)}"
        if len(family) > 1:
            cure = f"use {', '.join(family)}"
        raise InputError(f"there is no command {words[0]!r}; {cure}")
    return COMMANDS[words[0]], list(words[1:])


def parse(command: Command, words: Sequence[str]) -> CommandLine:
    """Of two values for one flag the later wins, and the command line beats an options file."""
    own: dict[str, tuple[str, ...]] = {}
    petsc: dict[str, str | None] = {}
    spelt: list[str] = []
    operand, flags = "", command.flags
    for name, value in _with_files(command, words, ()):
        if not name:
            if operand or not command.operand:
                raise InputError(f"{value!r} follows no flag; {_cure_for_stray(spelt, value)}")
            operand = value or ""
        elif name not in flags and spelling.is_harmless(name, value, command):
            console.warn(f"-{name} was not used: it does not apply to {command.name}")
        elif name not in flags:
            spelling.check_foreign(name, command)
            petsc[name] = value
        elif flags[name].value or _is_on(name, value):
            own[name] = (*own.get(name, ()), value or "")
        else:
            own.pop(name, None)
        spelt += [word for word in (name and f"-{name}", value) if word]
    return CommandLine(command, own, petsc, operand, tuple(spelt))


def _cure_for_stray(before: Sequence[str], word: str | None) -> str:
    if len(before) < 2 or not _FLAG.fullmatch(before[-2]):
        return "see -help for the flags"
    flag, value = before[-2:]
    if re.fullmatch(r"[-\w.,]+ ,?-?(\.?[0-9][-\w.,]*|pi)", f"{value} {word}"):
        return f"a list has commas and no spaces: {flag} {value.strip(',')},{str(word).strip(',')}"
    return f"if it belongs to {flag}, put quotes round the whole value"


def _is_on(name: str, value: str | None) -> bool:
    if value is not None and value.lower() not in _TRUTH:
        raise InputError(f"-{name} is a switch, and {value!r} is neither true nor false; omit it")
    return value is None or _TRUTH[value.lower()]


def _with_files(command: Command, words: Sequence[str], within: tuple[Path, ...]) -> list[Pair]:
    from_files, direct = [], []
    for name, value in _pairs(command, words):
        if name != "options_file":
            direct.append((name, value))
            continue
        path = Path(value or "")
        try:
            if path.resolve() in within:
                raise InputError("it includes itself; remove that line")
            from_files += _with_files(command, _words_in(path), (*within, path.resolve()))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return from_files + direct


def _words_in(path: Path) -> list[str]:
    from parsem.readers.text import decode_lines

    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}; give -options_file a file of flags") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"it is larger than {_MAX_FILE_BYTES >> 20} MiB; give a file of flags")
    words = []
    for number, line in enumerate(decode_lines(data), 1):
        if line.lstrip().startswith(("%", "!")):  # PETSc's other marks of a comment
            continue
        lexer = shlex.shlex(line.rstrip().removesuffix("\\"), posix=True)
        lexer.whitespace_split, lexer.escape = True, ""
        try:
            words += list(lexer)
        except ValueError:
            raise InputError(f"line {number} opens a quotation; close it") from None
    return words


def _pairs(command: Command, words: Sequence[str]) -> Iterator[Pair]:
    """Each flag with its value, and each word that belongs to no flag under the name ""."""
    flags = command.flags
    constants = {name for word in words for name in re.findall(r"(?:^|[,=])\s*(\w+)\s*(?==)", word)}
    left = list(reversed(words))
    while left:
        word = left.pop()
        match = _FLAG.fullmatch(word)
        if match is None:
            if re.match("[\u2013\u2014\u2212]-?[A-Za-z]{2}", word):
                raise InputError(f"{word!r} begins with a typeset dash; retype it as a hyphen")
            yield "", word
            continue
        name, value = "help" if match[1] == "h" else match[1].replace("-", "_"), match[2]
        flag = flags.get(name)
        if value is None and left and _is_value(left[-1], flag, command, constants):
            value = left.pop()
        if flag and flag.value[:1] not in ("", "[") and not (value or "").strip():
            raise InputError(f"-{name} needs a value, as in -{name} {flag.value}")
        yield name, value


def _is_value(word: str, flag: Flag | None, command: Command, constants: set[str]) -> bool:
    """Whether the word after a flag is its value. `-x` and `-pi` are; `-plot` is not."""
    if flag and not flag.value:
        return word.lower() in _TRUTH
    match = _FLAG.fullmatch(word)
    if match is None:
        return True
    if word.startswith("--") or match[2] is not None:
        return False
    is_formula = match[1].partition("-")[0] in (*_NAMES_IN_FORMULAS, *constants)
    is_own = match[1].replace("-", "_") in command.flags
    if flag is None or flag.value == "FILE" or flag.value.startswith("["):
        return is_formula and not is_own
    return is_formula or not (is_own or spelling.is_petsc_flag(match[1]))

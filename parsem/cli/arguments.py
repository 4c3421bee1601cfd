"""The values of parsem's flags, as numbers, lists and choices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from parsem.cli import spelling
from parsem.cli.parsing import CommandLine
from parsem.errors import InputError
from parsem.model.checks import whole_number
from parsem.model.formula import check_constant_name, number, split_list
from parsem.output.versions import PETSC_PACKAGES

_NUMERIC_PETSC_FLAG = re.compile(
    r"(^|_)(eps|ksp)_([ra]?tol|ncv|mpd|max_it|\w+_partitions)$|^st_shift$"
)


@contextmanager
def naming(flag: str) -> Iterator[None]:
    """Put the flag before the message of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"-{flag}: {error}") from error.__cause__


@dataclass(frozen=True)
class Arguments(CommandLine):
    """A flag that was not given has the value None. Any number may be a formula."""

    def __contains__(self, flag: str) -> bool:
        return flag in self.own

    @property
    def json_to_stdout(self) -> bool:
        """Whether standard output is for the JSON alone."""
        return self.text("json") in ("-", "/dev/stdout")

    @property
    def dim(self) -> int:
        """The command's dimension, or else that of -dim."""
        dim = self.command.dim or self.whole("dim") or 2
        if dim > 3:
            raise InputError(f"-dim is {dim}; give 1, 2 or 3")
        return dim

    def changed(self, values: Mapping[str, str]) -> "Arguments":
        """As if these flags came last, such as {"seed": "7", "set": "k=2"}."""
        added = {flag: (*self.texts(flag), value) for flag, value in values.items()}
        return replace(self, own=self.own | added)

    def texts(self, flag: str) -> tuple[str, ...]:
        """Every value of a flag that may be repeated."""
        return self.own.get(flag, ())

    def text(self, flag: str) -> str | None:
        """The last value, as typed."""
        return self.own[flag][-1] if flag in self.own else None

    def choice(self, flag: str, choices: Sequence[str]) -> str:
        """One of the choices, of which the first is the default."""
        value = (self.text(flag) or choices[0]).strip().lower()
        if value not in choices:
            near = spelling.nearest(value, choices)
            cure = f"did you mean {near}?" if near else f"use {', '.join(choices)}"
            raise InputError(f"-{flag} cannot be {self.text(flag)!r}; {cure}")
        return value

    def number(self, flag: str) -> float | None:
        """One finite number."""
        values = self.numbers(flag, 1)
        return None if values is None else values[0]

    def numbers(self, flag: str, length: int | None = None) -> list[float] | None:
        """A list with commas, of the given length if there is one."""
        text = self.text(flag)
        return None if text is None else self.listed(flag, text, length)

    def whole(self, flag: str, *, least: int = 1) -> int | None:
        """One whole number. Plain digits stay exact beyond the 53 bits of a float."""
        text = self.text(flag)
        if not text:
            return None
        is_plain = re.fullmatch("-?[0-9]{1,100}", text)
        value = int(text) if is_plain else _rounded(self.listed(flag, text, 1)[0])
        return whole_number(value, f"-{flag}", least=least)

    def wholes(self, flag: str) -> list[int] | None:
        """A list of positive whole numbers."""
        values = self.numbers(flag)
        return None if values is None else [whole_number(_rounded(v), f"-{flag}") for v in values]

    def listed(self, flag: str, text: str, length: int | None = None) -> list[float]:
        """The numbers in one of the flag's values."""
        items = split_list(text)
        with naming(flag):
            if re.fullmatch(r"[0-9]+([x×][0-9]+)+|\[.*\]|[-+.0-9]+([ :;]+[.0-9]+)+", text):
                plain = re.sub(
                    r"[x×:; ,]+" if text[0] != "[" else r"[,; ]+", ",", text.strip("[] ")
                )
                raise InputError(f"a list is numbers with commas between: write {plain}")
            if not all(items):
                raise InputError(f"{text!r} has an empty entry; put no space after a comma")
            if length not in (None, len(items)):
                wanted = "one number" if length == 1 else f"{length} numbers with commas between"
                raise InputError(f"give {wanted}, not {text!r}")
            return [number(item, self.constants) for item in items]

    @cached_property
    def constants(self) -> dict[str, float]:
        """Those of -set. They may use one another; a name's last definition wins."""
        definitions = {}
        constants: dict[str, float] = {}
        with naming("set"):
            for item in (item for text in self.texts("set") for item in split_list(text)):
                name, _, formula = (part.strip() for part in item.partition("="))
                if not formula:
                    raise InputError(f"{item!r} is not NAME=VALUE; write it as in -set k=5")
                check_constant_name(name)
                definitions[name] = formula
            needs = {n: set(re.findall(r"\w+", f)) & {*definitions} for n, f in definitions.items()}
            try:
                for name in TopologicalSorter(needs).static_order():
                    constants[name] = number(definitions[name], constants)
            except CycleError as error:
                raise InputError(
                    f"{error.args[1][0]} depends on itself; give it a number"
                ) from None
        return constants

    def idle_constants(self) -> list[str]:
        """The names of -set that no value mentions."""
        values = [text for flag, texts in self.own.items() if flag != "set" for text in texts]
        definitions = [item.partition("=") for t in self.texts("set") for item in split_list(t)]
        values += [*filter(None, self.petsc.values()), *(value for _, _, value in definitions)]
        mentioned = set(re.findall(r"\w+", " ".join(values)))
        names = dict.fromkeys(name.strip() for name, sign, _ in definitions if sign)
        return [name for name in names if name not in mentioned]

    def petsc_options(self) -> dict[str, str | None]:
        """What goes to PETSc's database, with formulas for tolerances and sizes worked out."""
        options = dict(self.petsc)
        for flag, text in self.petsc.items():
            if not _NUMERIC_PETSC_FLAG.search(flag):
                continue
            if not text:
                raise InputError(f"-{flag} needs a value: a number")
            if not _petsc_reads(text):
                options[flag] = repr(self.listed(flag, text, 1)[0]).removesuffix(".0")
        if listed := ",".join(self.texts("without")).lower().replace(" ", ""):
            if unknown := set(listed.split(",")) - set(PETSC_PACKAGES):
                raise InputError(
                    f"-without cannot be {min(unknown)!r}; use {', '.join(PETSC_PACKAGES)}"
                )
            options["without"] = listed
        return options


def _rounded(value: float) -> float:
    """0.3/0.1 is meant as 3."""
    return round(value) if abs(value - round(value)) <= 1e-12 * abs(value) else value


def _petsc_reads(text: str) -> bool:
    keyword = "(petsc_)?(default|decide|determine|unlimited)|inf(inity)?|true|false"
    return bool(re.fullmatch(rf"[-+]?[0-9]*\.?[0-9]+(e[-+]?[0-9]+)?|{keyword}", text.lower()))

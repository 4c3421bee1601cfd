"""From the flags -bc, -h0 and -g0, with their suffixes, to the condition on each wall."""

from collections.abc import Mapping

from parsem.cli import console
from parsem.cli.arguments import Arguments, naming
from parsem.cli.flags import SIDES
from parsem.model.boundary import CUT, Condition, Dirichlet, Neumann, Periodic, Robin, side_name
from parsem.model.formula import Formula

_KINDS = ("dirichlet", "neumann", "robin", "periodic")


def boundary_from(arguments: Arguments) -> dict[str, Condition]:
    """Each wall's condition. The most specific flag wins."""
    used = set()

    def flag_for(stem: str, side: str) -> str:
        flags = (f"{stem}_{side}", f"{stem}_{side[0]}", stem)
        flag = next((flag for flag in flags if flag in arguments), stem)
        used.add(flag)
        return flag

    def data(side: str, *stems: str) -> dict[str, Formula]:
        found = {}
        for stem in stems:
            if text := arguments.text(flag := flag_for(stem, side)):
                with naming(flag):
                    found[stem] = Formula(text, arguments.constants)
        return found

    walls: dict[str, Condition] = {}
    sides = [side_name(axis, end) for axis in range(arguments.dim) for end in (0, 1)]
    for side in sides + [CUT] * ("domain" in arguments):
        kind = arguments.choice(flag_for("bc", side), _KINDS)
        if kind == "robin":
            walls[side] = Robin(**data(side, "h0", "g0"))
        elif kind == "neumann":
            walls[side] = Neumann(**data(side, "g0"))
        elif kind == "dirichlet" or (side == CUT and "bc_cut" not in arguments):
            walls[side] = Dirichlet(**data(side, "g0"))
        else:
            walls[side] = Periodic()
    for flag in arguments.own:
        stem, _, suffix = flag.partition("_")
        if stem in ("bc", "h0", "g0") and suffix in ("", *SIDES) and flag not in used:
            console.warn(f"-{flag} was not used: {_why_idle(stem, suffix, walls)}")
    return walls


def _why_idle(stem: str, suffix: str, walls: Mapping[str, Condition]) -> str:
    named = [wall for side, wall in walls.items() if side.startswith(suffix)]
    if not named:
        return "there is no -domain"
    if stem == "h0" and not any(isinstance(wall, Robin) for wall in named):
        return f"it is for Robin walls; add -bc{suffix and '_'}{suffix} robin"
    return "its walls are periodic, or have flags of their own"

"""The text of -help, made from the tables of commands and flags."""

from parsem.cli import flags
from parsem.cli.commands import COMMANDS, Command


def help_text(command: Command) -> str:
    """A command's equation, an example and its flags; without a command, the list of them."""
    if not command.name:
        return _overview()
    lines = [command.summary, "", f"  mpiexec -n 2 parsem {command.name} {command.example}"]
    groups = (*command.groups, flags.GENERAL)
    for title in dict.fromkeys(group.title for group in groups):
        section = [group for group in groups if group.title == title]
        lines += ["", title]
        for flag in (flag for group in section for flag in group.flags if flag.meaning):
            lines.append(f"  {f'-{flag.name} {flag.value}':<21} {flag.meaning}")
        lines += [f"  {line}" for group in section for line in group.remark.splitlines()]
    return "\n".join(lines)


def _overview() -> str:
    return "\n".join(
        [
            "−∇·(a∇u) + Vu = λwu, or = f, by spectral elements in parallel",
            "",
            "  [mpiexec -n RANKS] parsem COMMAND [FLAGS]",
            "",
            *(f"  {name:<11} {command.summary}" for name, command in COMMANDS.items()),
            "",
            "parsem COMMAND -help lists a command's flags; parsem -version, what is installed.",
        ]
    )

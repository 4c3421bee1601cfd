"""How a result looks in a notebook. Nothing here communicates, so one rank may ask alone."""

from collections.abc import Mapping, Sequence
from html import escape

from parsem.results.report import Report

_MOST_ROWS = 40


def html(
    title: str, columns: Mapping[str, Sequence[str]] | None = None, notes: Sequence[str] = ()
) -> str:
    """A title, a table of texts by heading with the middle of a long one left out, and notes."""
    parts = [f"<p><b>{escape(title)}</b></p>"]
    if columns:
        rows = list(zip(*columns.values(), strict=True))
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [("⋮",) * len(columns)]
        parts.append(
            '<table style="text-align: right; font-variant-numeric: tabular-nums">'
            f"<thead>{_row('th', list(columns))}</thead>"
            f"<tbody>{''.join(_row('td', row) for row in rows)}</tbody></table>"
        )
    parts += [f"<p><small>{escape(note)}</small></p>" for note in notes]
    return "<div>{}</div>".format("\n".join(parts))


def remarks(report: Report) -> list[str]:
    """The size and the time of a run, and its notes."""
    ranks = f"{report.ranks} rank{'s' * (report.ranks != 1)}"
    seconds = report.seconds.get("total", 0.0)
    run = f"{report.unknowns:,} unknowns, method {report.method}, {seconds:.3g} s on {ranks}."
    return [run, *report.notes]


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>{}</tr>".format("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells))

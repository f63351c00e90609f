"""Tables for the terminal, which also paste as Markdown."""

from collections.abc import Iterable, Sequence


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The first `text_columns` are aligned left, and the others, which hold numbers, right."""
    lines = [[cell.replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(2, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width if n < text_columns else ":".rjust(width, "-") for n, width in enumerate(widths)])
    aligners = [str.ljust if n < text_columns else str.rjust for n in range(len(widths))]
    return "\n".join(
        f"| {' | '.join(align(cell, width) for align, cell, width in zip(aligners, line, widths, strict=True))} |"
        for line in lines
    )

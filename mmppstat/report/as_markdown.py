"""Markdown as GitHub and pandoc read it."""

from collections.abc import Iterator

from .document import Block, Code, Document, Grid, Items, Paragraph
from .escaping import markdown as escape


def as_markdown(document: Document, files: Iterator[str]) -> str:
    """`files` are those of the pictures, in order."""
    parts = [f"# {escape(document.title)}"]
    for name, blocks in document.sections.items():
        parts += [f"## {escape(name)}", *(_block(block, files) for block in blocks)]
    return "\n\n".join(parts) + "\n"


def _block(block: Block, files: Iterator[str]) -> str:
    if isinstance(block, Paragraph):
        return escape(block.text)
    if isinstance(block, Items):
        return "\n".join(f"- {escape(text)}" for text in block.texts)
    if isinstance(block, Code):
        fence = "`" * (3 + block.text.count("`"))
        return f"{fence}\n{block.text}\n{fence}"
    if not isinstance(block, Grid):
        return f"![]({next(files)})\n\n{escape(block.caption)}"
    header, *rows = ([*map(escape, row)] for row in (block.header or ["", ""], *block.rows))
    rule = ["--:" if is_numeric else "---" for is_numeric in block.is_numeric]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    return f"{escape(block.caption)}\n\n{table}".lstrip()

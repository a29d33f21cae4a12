"""One page that needs no other file, and runs no script."""

import base64
from html import escape

from .document import Block, Code, Document, Grid, Items, Paragraph

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
  max-width: 58rem; padding: 1rem 1rem 3rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.25; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
nav { display: flex; flex-wrap: wrap; gap: 0.2rem 1.1rem; font-size: 0.9rem; }
a { color: #005a8c; }
li { margin: 0.25rem 0; }
figure { margin: 1.3rem 0; }
figcaption { color: #555; font-size: 0.9rem; margin: 0.3rem 0; }
.wide { overflow-x: auto; }
img { width: 100%; height: auto; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; text-align: left; vertical-align: top; }
thead th { border-bottom: 1px solid #888; vertical-align: bottom; }
tbody th { font-weight: 500; }
thead + tbody tr > * { white-space: nowrap; }
tbody tr:nth-child(even) { background: #f4f5f6; }
.number { text-align: right; }
.facts td { overflow-wrap: anywhere; }
pre { background: #f4f5f6; padding: 0.7rem; white-space: pre-wrap; font-size: 0.85rem; }
@media (max-width: 40rem) { table { font-size: 0.75rem; } th, td { padding: 0.2rem 0.35rem; } }
@media print { nav { display: none; } figure { break-inside: avoid; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def as_html(document: Document) -> str:
    title, names = escape(document.title), list(map(escape, document.sections))
    links = "".join(f'<a href="#part{place}">{name}</a>' for place, name in enumerate(names))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{title}</h1>\n<nav>{links}</nav>",
    ]
    for place, blocks in enumerate(document.sections.values()):
        lines += [f'<h2 id="part{place}">{names[place]}</h2>', *map(_block, blocks)]
    return "\n".join([*lines, "</body>\n</html>\n"])


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return f"<p>{escape(block.text)}</p>"
    if isinstance(block, Items):
        return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in block.texts)}</ul>"
    if isinstance(block, Code):
        return f"<pre>{escape(block.text)}</pre>"
    caption = f"<figcaption>{escape(block.caption)}</figcaption>" * bool(block.caption)
    if isinstance(block, Grid):
        return f'<figure>{caption}<div class="wide">{_table(block)}</div></figure>'
    source = f"data:image/png;base64,{base64.b64encode(block.png).decode()}"
    image = f'<img alt="{escape(block.caption)}" src="{source}">'
    return f"<figure>{image}{caption}</figure>"


def _table(grid: Grid) -> str:
    looks = [' class="number"' * is_numeric for is_numeric in grid.is_numeric]

    def row(cells: list[str], heads: int) -> str:
        tags = ["th" if place < heads else "td" for place in range(len(cells))]
        parts = zip(tags, looks, map(escape, cells), strict=True)
        return f"<tr>{''.join(f'<{tag}{look}>{cell}</{tag}>' for tag, look, cell in parts)}</tr>\n"

    body = f"<tbody>{''.join(row(cells, 1) for cells in grid.rows)}</tbody>"
    if not grid.header:
        return f'<table class="facts">{body}</table>'
    return f"<table><thead>{row(grid.header, len(grid.header))}</thead>{body}</table>"

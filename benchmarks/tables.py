"""Printing a benchmark's figures as Markdown."""


def show(title, rows):
    def cell(value):
        return "" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)

    lines = [rows.columns, ["---"] * rows.width, *(map(cell, row) for row in rows.rows())]
    print(f"\n{title}\n", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)

"""Figures as Markdown tables."""


def print_table(title: str, rows: dict[str, dict[str, float]]) -> None:
    names = list(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(names)} |\n|{'---|' * (len(names) + 1)}")
    for label, row in rows.items():
        print(f"| {label} | {' | '.join(f'{row[name]:.3g}' for name in names)} |", flush=True)

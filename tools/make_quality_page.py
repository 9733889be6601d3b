"""Write the table of reasons in docs/reference/quality.md from `Cause`: `python -m tools.make_quality_page`."""

from pathlib import Path

from retrieval_core.results import Cause, Severity

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "quality.md"
START, END = "<!-- Made by python -m tools.make_quality_page -->\n", "<!-- End of the table -->\n"


def reasons_table() -> str:
    """A row for each reason, in the order of their definition."""
    rows = ["| Reason | Flag | Meaning |", "|---|---|---|"]
    for cause in Cause:
        mildest, gravest, meaning = cause.value
        flags = ", ".join(f"`{flag.name.lower()}`" for flag in Severity if mildest <= flag <= gravest)
        rows.append(f"| `{cause.name.lower()}` | {flags} | {meaning} |")
    return "\n".join(rows)


def with_current_table(page: str) -> str:
    """The page, with what stands between its two marks replaced."""
    return f"{page[: page.index(START)]}{START}\n{reasons_table()}\n\n{page[page.index(END) :]}"


def main() -> None:
    PAGE.write_text(with_current_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()

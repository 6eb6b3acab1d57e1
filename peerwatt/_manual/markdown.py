from collections.abc import Iterable, Sequence


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in row) + " |"
        for row in (head, ["---"] * len(head), *rows)
    )

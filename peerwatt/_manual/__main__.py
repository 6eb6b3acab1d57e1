from pathlib import Path

from peerwatt._manual.pages import generated_pages

for name, text in generated_pages().items():
    (Path(__file__).parents[2] / "docs" / name).write_text(text, "utf-8")

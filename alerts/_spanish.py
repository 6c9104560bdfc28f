"""Spanish for every phrase, by its English template."""

SPANISH: dict[str, str] = {
    "Further findings not listed here: {count}.": "Otros hallazgos no listados aquí: {count}.",
}

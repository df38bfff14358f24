"""Expressions as text in the language of case files, for messages."""

from vemstokes.expressions.graph import Expression, fold
from vemstokes.expressions.kernels import TESTS


def written(expression: Expression) -> str:
    return fold(expression, _text)


def _text(part: Expression, texts: list[str]) -> str:
    def bracketed(*loose: str) -> list[str]:
        return [
            f"({text})" if argument.name in loose or (part.name == "^" and argument.value < 0) else text
            for argument, text in zip(part.arguments, texts, strict=True)
        ]

    if not texts:
        return f"{part.value:.15g}" if part.is_number else part.name
    if part.name == "+":
        return " + ".join(texts).replace(" + -", " - ")
    if part.name == "*":
        return "-" + "*".join(bracketed("+")[1:]) if texts[0] == "-1" else "*".join(bracketed("+"))
    if part.name == "^":
        return "^".join(bracketed("+", "*", "^"))
    return f"({texts[0]} {part.name} 0)" if part.name in TESTS else f"{part.name}({', '.join(texts)})"

"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """With a space for each control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)

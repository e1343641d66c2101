"""The error for a value that does not match its node, and helpers for its message."""

OBJECT_ADVICE = "To keep it as it is, give the node type: object"


def with_article(noun: str) -> str:
    return f"{'an' if noun[0].lower() in 'aeiou' else 'a'} {noun}"


class UnfitError(Exception):
    """A returned object does not match its node. The message completes the sentence "It returned …, but"."""

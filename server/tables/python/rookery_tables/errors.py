"""The error for a value that does not suit its node, and the wording that goes with it."""

OBJECT_ADVICE = "To keep it as it is, give the node type: object"


def with_article(noun: str) -> str:
    return f"{'an' if noun[0].lower() in 'aeiou' else 'a'} {noun}"


class UnfitError(Exception):
    """A returned object does not suit its node. The message ends the sentence "It returned …, but"."""

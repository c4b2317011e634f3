"""Users' text, made safe for services that read markup and mentions into whatever they get."""

import re

_LONGEST = 80
_BREAK = "\u200b"  # a space of no width
_LOOKALIKES = str.maketrans("<>*`~|\\", "‹›∗ˋ∼¦⧵")
# Inside a word, an underscore is no markup, and many names have one there.
_EDGE_UNDERSCORE = re.compile(r"(?<![^\W_])_|_(?![^\W_])")
# Mentions, channels, entities, links, addresses, emoji and formulas.
_TRIGGER = re.compile(r"[@#&$]|\](?=[(\[:])|:(?=\S)|(?<=www)\.|^[/!]", re.IGNORECASE)


def inert(text: str) -> str:
    """One short line that looks the same, and does nothing.

    Escapes cannot do this: they differ by service, and Apprise passes text as it is to some that
    read Markdown, such as Discord and Mattermost.
    """
    line = "".join(char if char.isprintable() else " " for char in text[:_LONGEST])
    line = _EDGE_UNDERSCORE.sub("ˍ", line.translate(_LOOKALIKES))
    return _TRIGGER.sub(rf"\g<0>{_BREAK}", line) + "…" * (len(text) > _LONGEST)

"""A message in each kind of markup, with the plant's text kept literal."""

import re
from collections.abc import Callable
from html import escape

from alerts._messages import Message

CHART_NAME = "chart.png"

_ZERO_WIDTH_SPACE = "\u200b"
# @here, <!channel>, <@user>, <users/all>, <at>name</at>, <https://address|label>, &lt;.
_MENTION_START = re.compile(r"[@<](?=\S)|&(?=#?\w+;)")
# An underscore inside a word, as in motor_current, is no markup.
_MARKDOWN = re.compile(r"[\\`*~|\[\]<>#]|(?<![^\W_])_|_(?![^\W_])")
# Slack and Google Chat have no way to escape their emphasis marks, so look-alikes stand in.
_EMPHASIS = re.compile(r"[*~`]|(?<![^\W_])_|_(?![^\W_])")
_LOOK_ALIKES = {"*": "∗", "~": "∼", "`": "ˋ", "_": "＿"}
_LIST_MARKER = re.compile(r"^(\d*)(?=[-+] |(?<=\d)[.)] )")
# Mail programs decode =?utf-8?q?...?= in a subject, line breaks and all.
_ENCODED_WORD = re.compile(r"=(?=\?)")
_LONGEST_SUBJECT = 200
_COLOURS = {"info": "#1d4ed8", "warning": "#b45309", "critical": "#b91c1c", "cleared": "#15803d"}


def without_mentions(text: str) -> str:
    return _MENTION_START.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", text)


def without_emphasis(text: str) -> str:
    return _EMPHASIS.sub(lambda mark: _LOOK_ALIKES[mark[0]], without_mentions(text))


def subject(message: Message) -> str:
    return _ENCODED_WORD.sub("= ", message.title)[:_LONGEST_SUBJECT]


def plain_body(message: Message, literal: Callable[[str], str] = str) -> str:
    paragraphs = []
    for block in message.blocks:
        lines = [literal(line) for line in (block.heading, *block.lines) if line]
        paragraphs.append("\n".join([*lines, *(f"{label}: {url}" for label, url in block.links)]))
    return "\n\n".join(paragraphs)


def markdown(message: Message, line_break: str = "\n") -> str:
    """The title and the body."""
    paragraphs = []
    for block in message.blocks:
        lines = [f"**{_markdown_literal(block.heading)}**"] if block.heading else []
        lines += [_markdown_literal(line) for line in block.lines]
        if block.links:
            lines.append(" · ".join(f"[{label}]({url})" for label, url in block.links))
        paragraphs.append(line_break.join(lines))
    return f"**{_markdown_literal(message.title)}**{line_break}" + "\n\n".join(paragraphs)


def _markdown_literal(text: str) -> str:
    escaped = _MARKDOWN.sub(r"\\\g<0>", without_mentions(text.strip()))
    return _LIST_MARKER.sub(r"\1\\", escaped)


def html(message: Message, with_chart: bool) -> str:
    """Links show their address, since the plain part of an email is made from this."""
    parts = [f'<h2 style="color:{_COLOURS[message.tone]}">{escape(message.title)}</h2>']
    for block in message.blocks:
        if block.heading:
            parts.append(f"<h3>{escape(block.heading)}</h3>")
        parts += [f"<p>{escape(line)}</p>" for line in block.lines]
        parts += [
            f'<p>{escape(label)}: <a href="{escape(url)}">{escape(url)}</a></p>'
            for label, url in block.links
        ]
    if with_chart:
        alt = escape(message.asset or "")
        parts.append(f'<p><img src="cid:{CHART_NAME}" alt="{alt}" style="max-width:100%"></p>')
    return f'<html><body style="font-family:sans-serif">{"".join(parts)}</body></html>'

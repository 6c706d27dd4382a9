"""A MkDocs hook that writes the command reference from the parser, in place of a page's `<!-- commands -->`."""

import argparse
import html
from collections.abc import Iterator
from typing import Any

from motionforecast.cli import LIGHTNING_COMMANDS, build_parser

MARKER = "<!-- commands -->"


def commands() -> Iterator[tuple[str, str, argparse.ArgumentParser]]:
    """The name, summary and parser of each command that is not Lightning's."""
    (listed,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    for each in listed._choices_actions:
        if each.dest not in LIGHTNING_COMMANDS:
            yield each.dest, each.help, listed.choices[each.dest]


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def _spelling(action: argparse.Action) -> str:
    value = action.metavar or "|".join(map(str, action.choices or [action.dest.upper()]))
    if action.option_strings:
        return action.option_strings[-1] if action.nargs == 0 else f"{action.option_strings[-1]} {value}"
    return {"?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}.get(action.nargs, value)


def _table(actions: list[argparse.Action]) -> str:
    rows = ["| Argument | Meaning |", "|---|---|"]
    for action in actions:
        meaning = html.escape((action.help or "") % vars(action), quote=False).replace("*", r"\*").replace("|", r"\|")
        rows.append(f"| `{_spelling(action)}` | {meaning} |")
    return "\n".join(rows)


def reference() -> str:
    summaries, sections = ["| Command | What it does |", "|---|---|"], []
    first_with: dict[str, str] = {}  # Several commands share a group of options, which is shown once.
    for name, summary, parser in commands():
        summaries.append(f"| [`{name}`](#{name}) | {_sentence(summary)} |")
        positional, optional, *groups = (
            (group.title, [each for each in group._group_actions if argparse.SUPPRESS not in (each.help, each.default)])
            for group in parser._action_groups
        )
        needed = " ".join(map(_spelling, [*positional[1], *(each for each in optional[1] if each.required)]))
        line = parser.usage % {"prog": parser.prog} if parser.usage else f"{parser.prog} {needed} [options]"
        usage = f"```text\n{line}\n```"
        sections += [f"## {name}", _sentence(summary), usage, _table(positional[1] + optional[1])]
        for title, actions in groups:
            table = _table(actions)
            first = first_with.setdefault(table, name)
            heading = f"**{_sentence(title)}**"
            sections += [heading, table] if first == name else [f"{heading} These are as for [`{first}`](#{first})."]
    return "\n\n".join(["\n".join(summaries), *sections])


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(MARKER, reference()) if MARKER in markdown else markdown

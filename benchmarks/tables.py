"""Markdown tables on standard output."""

import click


def print_row(*cells):
    click.echo(f"| {' | '.join(cells)} |")


def print_header(*cells):
    click.echo()
    print_row(*cells)
    click.echo("|---" * len(cells) + "|")

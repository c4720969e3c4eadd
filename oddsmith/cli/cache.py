"""`oddsmith cache`."""

import time
from pathlib import Path

import click

from oddsmith.cli import options, render
from oddsmith.pipeline.cache import Cache, Entry


@click.group("cache")
@options.cache_dir_option
def command(cache_dir: Path | None) -> None:
    """Look after the stage cache."""


def _cache(folder: Path | None) -> Cache:
    group = click.get_current_context().parent
    return Cache(folder or (group.params["cache_dir"] if group else None))


def _report(cache: Cache, entries: list[Entry], verb: str, as_json: bool) -> None:
    if as_json:
        listed = [vars(entry) | {"path": str(entry.path)} for entry in entries]
        render.print_json({"format": 1, "folder": str(cache.folder), "entries": listed})
    else:
        megabytes = sum(entry.bytes for entry in entries) / 2**20
        noun = "entry" if len(entries) == 1 else "entries"
        click.echo(f"{len(entries)} {noun} ({megabytes:.1f} MB) {verb} {cache.folder}")


@command.command("list")
@options.cache_dir_option
@options.json_option
def list_entries(cache_dir: Path | None, as_json: bool) -> None:
    """Show each entry, most recently used first."""
    cache = _cache(cache_dir)
    entries = cache.entries()
    if entries and not as_json:
        rows = (
            (e.stage, e.source, f"{e.bytes:,}", time.strftime("%F %R", time.localtime(e.last_used)))
            for e in entries
        )
        render.print_table(rows, ["stage", "source", "bytes", "last used"])
    _report(cache, entries, "in", as_json)


@command.command()
@click.option(
    "--days",
    type=click.FloatRange(0),
    default=30,
    show_default=True,
    help="Keep what was used since.",
)
@click.option("--max-size", type=click.FloatRange(0), default=5, show_default=True, metavar="GB")
@options.cache_dir_option
@options.json_option
def prune(days: float, max_size: float, cache_dir: Path | None, as_json: bool) -> None:
    """Remove old entries."""
    cache = _cache(cache_dir)
    _report(cache, cache.prune(days, max_size), "removed from", as_json)


@command.command()
@options.cache_dir_option
@options.json_option
def clear(cache_dir: Path | None, as_json: bool) -> None:
    """Remove every entry."""
    cache = _cache(cache_dir)
    _report(cache, cache.clear(), "removed from", as_json)

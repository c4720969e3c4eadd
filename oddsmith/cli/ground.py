"""`oddsmith ground`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from oddsmith.cli import options
from oddsmith.cli.single_stage import output_option, run_stage


@click.command("ground")
@click.argument("file", type=options.PATH)
@output_option
@options.stage_options
@options.json_option
def command(file: Path, output: Path | None, as_json: bool, **settings: Any) -> None:
    """Ground a ProbLog program."""
    from oddsmith.pipeline import jobs

    run_stage(partial(jobs.ground, file), file, output, as_json, settings)

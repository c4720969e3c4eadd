"""`oddsmith solvers`."""

import click

from oddsmith.cli import options, render


@click.command("solvers")
@click.option("--warm-up", is_flag=True, help="Compile every kernel now, so that no run has to.")
@options.json_option
def command(warm_up: bool, as_json: bool) -> None:
    """List the back ends, and what each accepts."""
    from oddsmith.pipeline.inventory import dask_status, obdd_package, solvers

    if warm_up:
        from oddsmith.pipeline.warm_up import compile_kernels

        compile_kernels()
    found = solvers()
    if as_json:
        others = {"obdd": obdd_package(), "dask": dask_status()}
        render.print_json({"format": 1, "solvers": [vars(s) for s in found], **others})
        return
    rows = [(s.name, s.accepts if s.available else f"unavailable: {s.reason}") for s in found]
    render.print_table(rows, ["solver", "accepts"])
    click.echo(f"\nOBDD package: {obdd_package()}\nDask: {dask_status()}")

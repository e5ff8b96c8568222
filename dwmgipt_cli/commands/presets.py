"""dwmgipt presets"""

import click

from dwmgipt_cli.pipeline.presets import load_settings, preset_description, preset_names, to_yaml


@click.command("presets")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the presets, or print NAME in full as YAML that --config accepts.

    \b
    Examples:
      dwmgipt presets
      dwmgipt presets paper > mine.yaml
    """
    if name:
        settings = load_settings(name)
        # As bytes, so that a redirected file is UTF-8 whatever the locale.
        click.echo(f"# {preset_description(name)}\n\n{to_yaml(settings)}".encode(), nl=False)
        return
    listing = click.HelpFormatter(max_width=100)
    listing.write_dl([(preset, preset_description(preset)) for preset in preset_names()])
    click.echo(listing.getvalue(), nl=False)

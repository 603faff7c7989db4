"""Which files and overrides make the config of a call of Snakemake, and its environment."""

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firesale.config.keys import Config
from firesale.config.merging import build_config, read_layers
from firesale.pipeline import TEMPLATE


def config_of(workflow: Any, handed: Mapping[str, Any]) -> tuple[Config, str]:
    """The config, and in words where it came from.

    There is no `configfile:` directive, which would merge the default sweeps into a user's file.
    Files and overrides are read anew here, to catch what Snakemake's reader lets through.
    """
    if workflow.modifier.skip_configfile:
        config = build_config([_as_text(handed)], map(Path, workflow.configfiles))
        return config, "the config that was handed to the module"
    settings = workflow.config_settings
    typed_files, overrides = _typed_config(settings.configfiles)
    files = typed_files or list(settings.configfiles)
    if workflow.modifier.is_main_snakefile():
        # An including workflow's `configfile:` comes first, as it does in Snakemake.
        declared = [file for file in workflow.configfiles if file not in settings.configfiles]
        files = [*map(Path, declared), *files]
    # What was not typed comes from a profile, or through Snakemake's API.
    untyped = {} if overrides else _as_text(dict(settings.config))
    layers, named = read_layers(files, overrides, untyped)
    if not named:
        named = [_default_config(workflow)]
        layers = read_layers(named, [])[0] + layers
    origin = ", ".join(str(file.absolute()) for file in named)
    return build_config(layers, named), f"{origin} and --config" if settings.config else origin


def _default_config(workflow: Any) -> Path:
    """In the working folder, or else beside the Snakefile that included the rules."""
    places = [folder / "config.yaml" for folder in (Path(), Path("config"), *_folders(workflow))]
    return next((place for place in places if place.exists()), places[0])


def environment_of(workflow: Any) -> str:
    """For conda: the file beside the Snakefile that included the rules, or else our own."""
    places = [folder / "environment.yml" for folder in (*_folders(workflow), TEMPLATE)]
    return str(next((place for place in places if place.exists()), places[-1]).absolute())


def _folders(workflow: Any) -> list[Path]:
    """Of the Snakefile that is being read, and of those that include it."""
    return [
        Path(snakefile.get_basedir().get_path_or_uri(secret_free=True))
        for snakefile in reversed(workflow.included_stack)
    ]


def _typed_config(last_files: list[Path]) -> tuple[list[Path], list[str]]:
    """All of --configfile and --config. Snakemake keeps only the last of an option given twice."""
    if "snakemake" not in Path(sys.argv[0]).parts[-2:]:  # another program has called it
        return [], []
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="extend", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    typed, _ = parser.parse_known_args(sys.argv[1:])
    files, launch_folder = [Path(file) for file in typed.configfile], Path.cwd()
    # After --directory, only Snakemake's absolute paths tell where they were typed.
    for short, full in zip(reversed(files), reversed(last_files), strict=False):
        if not short.is_absolute():
            launch_folder = full.parents[len(short.parts) - 1]
    return [launch_folder / file for file in files], typed.config


def _as_text(value: Any) -> Any:
    """Python's values as `yaml_files.parse` would give them, with text for keys."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    return json.loads(json.dumps(value, default=plain))

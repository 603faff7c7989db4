"""From a config file to the jobs of the workflow. Nothing here imports Snakemake."""

from pathlib import Path

# A wheel carries the workflow and its examples inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).parent.parent
TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parent
# The rules, for a project's Snakefile to include.
WORKFLOW = str(TEMPLATE / "workflow" / "firesale.smk")

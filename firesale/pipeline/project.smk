# The rules come from the installed firesale, so an upgrade needs no change here.
# Rules of your own can go below, and can take any result as their input.

from firesale.pipeline import WORKFLOW


include: WORKFLOW


rule all:
    """Everything that the config asks for."""
    default_target: True
    input:
        TARGETS,

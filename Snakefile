# Solve the scenarios, sweeps and frontiers of a config, and draw them.


include: "workflow/firesale.smk"


rule all:
    """Everything that the config asks for."""
    default_target: True
    input:
        TARGETS,

# All rules but `all`. Projects include this file from the installed package.
#
# It defines RESULTS, the results folder, and TARGETS, all that the config asks for.

from snakemake.utils import min_version

min_version("9.27")


report: "report/workflow.rst"


include: "rules/common.smk"
include: "rules/solve.smk"
include: "rules/gather.smk"
include: "rules/draw.smk"

# Show results. None of these rules solves anything.


rule draw_figure:
    """Draw a result, or one of the paper's figures."""
    input:
        inputs_of("draw_figure"),
    output:
        reported(f"{RESULTS}/figures/{{name}}.png", "draw_figure"),
        f"{RESULTS}/figures/{{name}}.pdf",
        f"{RESULTS}/receipts/draw_figure/{{name}}.json",
    log:
        f"{RESULTS}/logs/draw_figure/{{name}}.log",
    wildcard_constraints:
        name=names_of("draw_figure"),
    priority: planned("draw_figure", "priority")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=python,
        caption=planned("draw_figure", "caption"),
    shell:
        WORK


rule write_explorer:
    """Write the page on which all sweeps can be explored."""
    input:
        inputs_of("write_explorer"),
    output:
        f"{RESULTS}/{{name}}.html",
        f"{RESULTS}/receipts/write_explorer/{{name}}.json",
    log:
        f"{RESULTS}/logs/write_explorer/{{name}}.log",
    wildcard_constraints:
        name=names_of("write_explorer"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=python,
    shell:
        WORK


rule tabulate_banks:
    """List each bank's results for a spreadsheet."""
    input:
        inputs_of("tabulate_banks"),
    output:
        f"{RESULTS}/banks/{{name}}.csv",
        f"{RESULTS}/receipts/tabulate_banks/{{name}}.json",
    log:
        f"{RESULTS}/logs/tabulate_banks/{{name}}.log",
    wildcard_constraints:
        name=names_of("tabulate_banks"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=python,
    shell:
        WORK


rule write_workbook:
    """Put all that was found of a table of banks into one workbook."""
    input:
        inputs_of("write_workbook"),
    output:
        reported(f"{RESULTS}/{{name}}.xlsx", "write_workbook"),
        f"{RESULTS}/receipts/write_workbook/{{name}}.json",
    log:
        f"{RESULTS}/logs/write_workbook/{{name}}.log",
    wildcard_constraints:
        name=names_of("write_workbook"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=python,
        caption=planned("write_workbook", "caption"),
    shell:
        WORK
